"""What extensions and early writers add to a glTF file comes through, and holds no more back than
it must."""

import struct

import numpy as np
import pytest
from gltf_features import optimized
from models import Gltf, acmr, sheet

from vcache import core

POINTS, TRIANGLES = sheet()


def test_metadata_on_a_mesh_holds_nothing_back(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(POINTS, TRIANGLES)
    gltf.json["meshes"][0]["extensions"] = {"KHR_xmp_json_ld": {"packet": 0}}
    new, notes = optimized(gltf, tmp_path)
    assert acmr(new.indices()) < 1 and not notes


@pytest.mark.parametrize("is_unlit", [True, False])
def test_without_normals_only_an_unlit_mesh_is_merged(tmp_path, is_unlit):
    gltf = Gltf()
    primitive = gltf.add_mesh(POINTS[TRIANGLES.ravel()])
    del primitive["attributes"]["NORMAL"]
    primitive["material"] = int(is_unlit)
    gltf.json["materials"] = [{}, {"extensions": {"KHR_materials_unlit": {}}}]
    new, notes = optimized(gltf, tmp_path)
    assert sorted(new.drawn()) == sorted(gltf.drawn())
    assert len(new.positions()) == (121 if is_unlit else 600)
    assert ("no normals" in notes) != is_unlit


def test_an_unlit_mesh_is_not_merged_for_little(tmp_path):
    gltf = Gltf()
    primitive = gltf.add_mesh(np.concatenate([POINTS, POINTS[:9]]), TRIANGLES)
    del primitive["attributes"]["NORMAL"]
    primitive["material"] = 0
    gltf.json["materials"] = [{"extensions": {"KHR_materials_unlit": {}}}]
    assert len(optimized(gltf, tmp_path)[0].positions()) == 130


def test_the_files_that_extensions_name_are_copied_along(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(POINTS, TRIANGLES)
    gltf.json["extensions"] = {
        "EXT_lights_ies": {"lights": [{"uri": "my%20lamp.ies", "extras": {"uri": "not a file"}}]},
        "EXT_structural_metadata": {"schemaUri": "classes.json"},
    }
    gltf.json["nodes"] = [{"extensions": {"A_b": {"uri": "hum.mp3", "homeUri": "https://a.b/c"}}}]
    names = "my lamp.ies", "classes.json", "hum.mp3"
    for name in names:
        (tmp_path / name).write_text(name)
    new, notes = optimized(gltf, tmp_path)
    assert all((tmp_path / "out" / name).read_text() == name for name in names) and not notes
    assert new.json["extensions"] == gltf.json["extensions"]


@pytest.mark.parametrize("repeats", range(1, 9))
def test_other_data_keeps_its_alignment_to_8_bytes(tmp_path, repeats):
    """Merging takes out 28 bytes for each repeated vertex, and new indices are appended."""
    gltf = Gltf()
    primitive = gltf.add_mesh(np.concatenate([POINTS, POINTS[:repeats]]), TRIANGLES)
    primitive["attributes"]["_ID"] = gltf.add(np.zeros(121 + repeats))
    gltf.add_mesh(sheet(repeats + 2)[0][sheet(repeats + 2)[1].ravel()[3:]])
    gltf.binary += bytes(-len(gltf.binary) % 8)
    view = gltf.view(np.float64([31.5]))
    new, _ = optimized(gltf, tmp_path)
    assert len(new.positions()) == 121 and new.json["bufferViews"][view]["byteOffset"] % 8 == 0
    old_bytes, new_bytes = ((tmp_path / name).read_bytes() for name in ("in.glb", "out/in.glb"))
    value = struct.pack("<d", 31.5)
    assert (new_bytes.index(value) - old_bytes.index(value)) % 8 == 0
    assert (len(new_bytes) - len(old_bytes)) % 8 == 0


def test_minus_one_means_none_as_in_early_vrm_files(tmp_path):
    gltf = Gltf()
    primitive = gltf.add_mesh(POINTS[TRIANGLES.ravel()])
    target = {"POSITION": gltf.add(POINTS[TRIANGLES.ravel()] / 9), "TANGENT": -1}
    primitive.update(targets=[target], material=-1, indices=-1)
    primitive["attributes"]["COLOR_0"] = -1
    gltf.add(POINTS, bufferView=-1)
    new, _ = optimized(gltf, tmp_path)
    assert acmr(new.indices()) < 1 and new.primitives[0]["targets"][0]["TANGENT"] == -1
    assert np.array_equal(new.read(target["POSITION"]), new.positions() / 9)


def test_the_overdraw_of_a_double_sided_material_counts_back_faces(tmp_path):
    """A convex mesh has no overdraw with culling. Without, half of the views see its back first."""
    corners = np.float32([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)])
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    gltf = Gltf()
    gltf.add_mesh(corners, np.array(quads)[:, [0, 1, 2, 0, 2, 3]])["material"] = 0
    for is_double_sided, overdraw in (False, 1.0), (True, 1.5):
        gltf.json["materials"] = [{"doubleSided": is_double_sided}]
        (mesh,) = core.optimize_file(gltf.write(tmp_path / "a.glb"), tmp_path / "a.glb").meshes
        assert mesh.double_sided == is_double_sided
        assert [mesh.before.overdraw, mesh.after.overdraw] == pytest.approx(
            [overdraw] * 2, abs=0.01
        )
