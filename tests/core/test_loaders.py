"""A compressed glTF file suits what loaders do with it, and a note says which would refuse it."""

from pathlib import Path

import numpy as np
import pytest
from compressed import character, decoded, gltfpack, needs_reference, rough_sheet
from gltf_scenes import sparse
from models import Gltf, acmr

from vcache import core

pytestmark = pytest.mark.usefixtures("in_own_folder")
RESTART = "KHR_mesh_primitive_restart"


def optimized(gltf, **options):
    """The output's JSON, as a Gltf, and the report."""
    report = core.optimize_file(gltf.write(Path("a.glb")), "b.glb", **options)
    return Gltf(Path("b.glb")), report


def place_of(gltf, number):
    accessor = gltf.json["accessors"][number]
    return accessor["bufferView"], accessor.get("byteOffset", 0)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("options", [{}, {"quantize": True}, {"compress": "meshopt-khr"}])
def test_equal_accessors_share_bytes_only_if_they_did(is_shared, options):
    """three.js edits them where they lie."""
    gltf = character()
    samplers, mesh = gltf.json["animations"][0]["samplers"], gltf.json["meshes"][0]

    def twin(number):
        accessor = gltf.json["accessors"][number]
        if not is_shared:
            accessor = accessor | {"bufferView": gltf.view(gltf.read(number))}
        gltf.json["accessors"].append(dict(accessor))
        twins.append((number, len(gltf.json["accessors"]) - 1))
        return twins[-1][1]

    twins, primitive = [], mesh["primitives"][0]
    samplers.append({side: twin(samplers[0][side]) for side in ("input", "output")})
    attributes = {name: twin(number) for name, number in primitive["attributes"].items()}
    copy = primitive | {"attributes": attributes, "indices": twin(primitive["indices"])}
    gltf.json["meshes"].append({"primitives": [copy]})
    new, _ = optimized(gltf, **{"compress": "meshopt", **options})
    assert {place_of(new, a) == place_of(new, b) for a, b in twins} == {is_shared}


@pytest.mark.parametrize("is_shared", [True, False])
def test_so_do_the_views_of_images(is_shared):
    gltf = character()
    first, second = (gltf.view(np.arange(99, dtype="u1")) for _ in range(2))
    if is_shared:
        gltf.json["bufferViews"][second] = gltf.json["bufferViews"][first]
    gltf.json["images"] = [{"bufferView": first}, {"bufferView": second}]
    views = optimized(gltf, compress="meshopt")[0].json["bufferViews"]
    assert (views[first] == views[second]) == is_shared


def with_restarting_strips(kind, mode=3):
    gltf, (points, triangles), end = Gltf(), rough_sheet(), np.iinfo(kind).max
    primitive = gltf.add_mesh(points, triangles)
    strips = [0, 1, 2, end, 9, 30, 5, end, 6, 7, 8]
    lines = {"attributes": primitive["attributes"], "mode": mode, "indices": gltf.add(strips, kind)}
    gltf.json["meshes"][0]["primitives"].append(lines)
    gltf.json["extensionsUsed"] = gltf.json["extensionsRequired"] = [RESTART]
    return gltf


@needs_reference
@pytest.mark.parametrize("kind", ["u1", "u2", "u4"])
@pytest.mark.parametrize("options", [{}, {"compress": "meshopt", "quantize": True}])
@pytest.mark.parametrize("mode", [2, 3, 5, 6])
def test_strips_restart_where_they_did(kind, options, mode):
    old = with_restarting_strips(kind, mode)
    _, report = optimized(old, method="fast", **options)
    new = decoded(Path("b.glb"))
    assert new.indices(1).dtype == kind
    assert np.array_equal(new.indices(1), old.indices(1))
    assert np.allclose(new.positions(1), old.positions(1), atol=0.01)
    assert acmr(new.indices()) < 1.3
    assert RESTART in " ".join(report.meshes[0].notes)


@pytest.mark.parametrize(("mode", "declares"), [(3, False), (1, True), (4, True)])
def test_anywhere_else_that_index_is_damage(mode, declares):
    gltf = with_restarting_strips("u2", mode)
    if not declares:
        del gltf.json["extensionsUsed"], gltf.json["extensionsRequired"]
    with pytest.raises(ValueError, match="names vertex 65,535"):
        optimized(gltf)


@pytest.mark.parametrize("quantize", [True, False])
def test_a_plain_file_that_godot_would_still_refuse_gets_a_note(quantize):
    _, report = optimized(character(), compress="meshopt", quantize=quantize, method="fast")
    assert report.notes == []
    assert "Godot" not in " ".join(core.optimize_file("b.glb", "c.glb").notes)
    notes = core.optimize_file("b.glb", "c.glb", compress="none").notes
    assert ("Godot and Bevy refuse" in " ".join(notes)) == quantize


@needs_reference
def test_a_quantized_file_is_not_called_quantized_again_and_does_not_grow():
    packed = gltfpack(character().write(Path("a.glb")), Path("packed.glb"), "-cc")
    report = core.optimize_file(packed, "b.glb", compress="meshopt", quantize=True)
    core.optimize_file(packed, "c.glb")
    assert report.quantization_errors is None
    assert "Nothing was rounded" in report.notes[0]
    assert Path("b.glb").read_bytes() == Path("c.glb").read_bytes()


def test_a_compressed_file_may_have_only_sparse_vertices():
    gltf, (points, triangles) = Gltf(), rough_sheet(9)
    positions = gltf.add(points, sparse=sparse(gltf, range(100), points))
    gltf.add_mesh(points, triangles)["attributes"] = {"POSITION": positions}
    optimized(gltf, compress="meshopt")
    assert core.optimize_file("b.glb", "c.glb").meshes[0].status == "unchanged"
