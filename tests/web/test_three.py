"""three.js draws our files as it draws their input, in a real browser."""

import json
import os
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "core"))

from compressed import MODULES, add_bounds, character

from vcache import core

FORMS = {
    "plain.glb": {},
    "ext.glb": {"compress": "meshopt"},
    "khr.glb": {"compress": "meshopt-khr"},
    "quantized.glb": {"compress": "meshopt", "quantize": True},
    "pruned.glb": {"prune": "safe"},
    "flat.glb": {"flat_normals": True},
    "web.glb": {"web": True},
    "all.gltf": {"web": True, "flat_normals": True, "normal_bits": 12},
}
BROWSER_FLAGS = (
    "--headless --use-angle=swiftshader --enable-unsafe-swiftshader --no-first-run --disable-quic "
    "--disable-background-networking --disable-component-update --disable-sync"
)


def pictures_of(folder, names):
    """By "/name/seconds": what the page has posted."""
    posted, is_done = {}, threading.Event()

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self):
            posted[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(204)
            self.end_headers()
            if self.path == "/done":
                is_done.set()

    shutil.copy(Path(__file__).with_name("page.html"), folder)
    (folder / "three").symlink_to(MODULES / "three")
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    flags = [*BROWSER_FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    address = f"http://127.0.0.1:{server.server_port}/page.html?files={','.join(names)}"
    with subprocess.Popen(["chromium", *flags, "--remote-debugging-port=0", address]) as browser:
        is_done.wait(180)
        browser.terminate()
    server.shutdown()
    assert posted.pop("/done") == b""
    return {key: np.frombuffer(data, "u1").astype(int) for key, data in posted.items()}


def faceted_character():
    """Flat shaded and rigid, with noise in its UVs, dead triangles and unread tangents."""
    gltf, random = character(), np.random.default_rng(0)
    primitive, corners = gltf.primitives[0], gltf.indices()
    columns = {name: gltf.read(number)[corners] for name, number in primitive["attributes"].items()}
    a, b, c = columns["POSITION"].reshape(-1, 3, 3).transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    columns["NORMAL"] = (normals / np.linalg.norm(normals, axis=1, keepdims=True)).repeat(3, axis=0)
    columns["TEXCOORD_0"] += random.uniform(-1e-5, 1e-5, (len(corners), 2))
    columns["WEIGHTS_0"][:], columns["JOINTS_0"][:] = (1, 0, 0, 0), (1, 0, 0, 0)
    columns["TANGENT"] = np.tile(np.float32([1, 0, 0, 1]), (len(corners), 1))
    attributes = {name: gltf.add(values, values.dtype.str[1:]) for name, values in columns.items()}
    shift = gltf.add(np.tile([3, 1, 0], (len(corners), 1)))
    primitive |= {"attributes": attributes, "targets": [{"POSITION": add_bounds(gltf, shift)}]}
    primitive["indices"] = gltf.add([0, 0, 1, 3, 4, 5, *range(len(corners))], "u2")
    add_bounds(gltf, attributes["POSITION"])
    return gltf


def write_forms(folder, model):
    """Returns the names of the input and of all outputs."""
    gltf = {"smooth": character, "faceted": faceted_character}[model]()
    source = gltf.write(folder / f"{model}-input.glb")
    for name, options in FORMS.items():
        core.optimize_file(source, folder / f"{model}-{name}", **options)
    return [f"{model}-{name}" for name in ("input.glb", *FORMS)]


@pytest.mark.skipif(
    not (shutil.which("chromium") and (MODULES / "three").is_dir()),
    reason="it needs chromium, and `make build/node_modules`",
)
def test_skinned_and_morphed_models_look_the_same_in_every_form(tmp_path):
    by_model = [write_forms(tmp_path, model) for model in ("smooth", "faceted")]
    pictures = pictures_of(tmp_path, [name for names in by_model for name in names])

    assert b'"NORMAL"' not in (tmp_path / "faceted-flat.glb").read_bytes()
    for source, *outputs in by_model:
        assert abs(pictures[f"/{source}/0"] - pictures[f"/{source}/0.8"]).mean() > 5
        for name, options in zip(outputs, FORMS.values(), strict=True):
            is_rounded = "quantize" in options or "web" in options
            for seconds in 0, 0.37, 0.8:
                differences = abs(pictures[f"/{name}/{seconds}"] - pictures[f"/{source}/{seconds}"])
                assert differences.mean() < (0.3 if is_rounded else 0.02), (name, seconds)


@pytest.mark.skipif(
    not (shutil.which("node") and (MODULES / "gltf-validator").is_dir()),
    reason="it needs node, and `make build/node_modules`",
)
@pytest.mark.parametrize("model", ["smooth", "faceted"])
def test_the_khronos_validator_finds_nothing_new(tmp_path, model):
    """It cannot read compressed data, so it gets each file as it is and also made plain."""

    def findings(path):
        script = Path(__file__).parents[1] / "addon/validate_gltf.js"
        return set(
            json.loads(subprocess.check_output(["node", script, MODULES / "gltf-validator", path]))
        )

    source, *outputs = (tmp_path / name for name in write_forms(tmp_path, model))
    known = findings(source)
    for path in (path for path in outputs if path.suffix == ".glb"):
        core.optimize_file(path, tmp_path / "plain.glb", compress="none", method="fast")
        assert findings(path) | findings(tmp_path / "plain.glb") <= known, path.name
