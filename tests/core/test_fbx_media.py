"""The files that an FBX file names."""

import os
from pathlib import Path

import pytest
from fbx_bytes import Node
from fbx_models import Fbx, child, properties, read

from vcache import core

pytestmark = pytest.mark.usefixtures("in_own_folder")


def put(name, data=b"pixels"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)


def textured(relative, *content, absolute="D:\\gone\\a.png"):
    fbx = Fbx()
    names = Node("FileName", absolute), Node("RelativeFilename", relative)
    fbx.add("Video", *names, *content, to=[fbx.add("Texture", *names)])
    return fbx.write("in/a.fbx")


def written():
    return {path.relative_to("out").as_posix() for path in Path("out").rglob("*.*")} - {"a.fbx"}


@pytest.mark.parametrize(
    "named, lies", [("maps\\ä b.png", "maps/ä b.png"), ("C:\\Users\\x\\skin.png", "skin.png")]
)
def test_a_texture_is_copied_along_and_keeps_its_name_in_the_file(named, lies):
    put(f"in/{lies}")
    assert core.optimize_file(textured(named), "out/a.fbx").notes == []
    assert written() == {lies} and named.encode() in Path("out/a.fbx").read_bytes()


def test_one_whose_path_has_the_wrong_letter_case_is_found():
    put("in/maps/skin.png")
    assert core.optimize_file(textured("Maps\\Skin.PNG"), "out/a.fbx").notes == []
    assert written() == {"Maps/Skin.PNG"}


def test_one_that_is_missing_or_outside_is_named_once():
    (note,) = core.optimize_file(textured("a.png"), "out/a.fbx").notes
    assert "a.png, which is missing" in note
    put("maps/a.png")
    (note,) = core.optimize_file(textured("../maps/a.png"), "far/out/a.fbx").notes
    assert "was not copied" in note and os.listdir("far") == ["out"]


def test_one_that_is_embedded_or_found_by_its_absolute_path_needs_nothing():
    put("maps/a.png")
    embedded = textured("a.fbm\\a.png", Node("Content", b"pixels"))
    assert core.optimize_file(embedded, "out/a.fbx").notes == []
    far = textured("gone.png", absolute=os.path.abspath("maps/a.png"))
    assert core.optimize_file(far, "out/a.fbx").notes == [] and written() == set()


def test_one_whose_name_is_taken_gets_another_in_the_texture_and_its_video():
    put("in/maps/a.png"), put("out/maps/a.png", b"of someone else")
    core.optimize_file(textured("maps\\a.png"), "out/a.fbx")
    objects = child(read("out/a.fbx"), "Objects")
    (name,) = {child(objects, kind, "RelativeFilename").values[0] for kind in ("Texture", "Video")}
    assert Path("out", name).read_bytes() == b"pixels"
    assert Path("out/maps/a.png").read_bytes() == b"of someone else"


def test_a_vertex_cache_is_copied_with_its_frames():
    fbx, names = Fbx(), {"fpc/cloth.xml", "fpc/clothFrame1.mcx", "fpc/clothFrame2.mcx"}
    for name in *names, "fpc/cloth2.mcx":
        put(f"in/{name}")
    fbx.add("Cache", properties(CacheFileName="fpc\\cloth.xml"))
    core.optimize_file(fbx.write("in/a.fbx"), "out/a.fbx")
    assert written() == names


def test_only_textures_sounds_and_caches_name_files_and_only_by_their_text():
    put("in/skin.png"), put("in/skin.mcx"), put("in/other.png")
    fbx = Fbx()
    fbx.add("Texture", Node("RelativeFilename", "", 7), Node("FileName", "skin.png"))
    fbx.add("Texture", Node("RelativeFilename", ""))
    fbx.add("Note", Node("FileName", "other.png"))
    assert core.optimize_file(fbx.write("in/a.fbx"), "out/a.fbx").notes == []
    assert written() == {"skin.png"}


def test_a_texture_is_embedded_if_its_video_is_under_another_name():
    fbx = Fbx()
    texture = fbx.add("Texture", Node("RelativeFilename", "a.png"))
    fbx.add("Video", Node("RelativeFilename", "b.png"), Node("Content", b"PNG"), to=[texture])
    assert core.optimize_file(fbx.write("in/a.fbx"), "out/a.fbx").notes == []


def test_a_cache_in_a_folder_that_is_missing_is_named():
    fbx = Fbx()
    fbx.add("Cache", properties(CacheFileName="gone/a.xml"))
    assert "gone/a.xml" in core.optimize_file(fbx.write("in/a.fbx"), "out/a.fbx").notes[0]
