"""A server on this machine, and a wheel for it whose Zig is a small script."""

import hashlib
import sys
import threading
import zipfile
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


def write_wheel(folder, version, code):
    """`code` is what its compiler does, in Python. It is to write the path `output`."""
    path = folder / "ziglang" / f"ziglang-{version}-py3-none-any.whl"
    path.parent.mkdir(parents=True, exist_ok=True)
    info = f"ziglang-{version}.dist-info"
    start = f"#!{sys.executable}\nimport os, shutil, subprocess, sys, time\noutput = sys.argv[-1]\n"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("ziglang/zig", start + code)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: ziglang\nVersion: {version}\n"
        )
    return path


def requirement_for(wheel):
    version, digest = wheel.name.split("-")[1], hashlib.sha256(wheel.read_bytes()).hexdigest()
    return f"ziglang=={version} --hash=sha256:{digest}\n"


@contextmanager
def serving(folder):
    """Yields the server. It has its `url` and the `requests` so far. Set `hangs_up` to break it."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            if not server.hangs_up:
                super().do_GET()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/"
        server.requests, server.hangs_up = [], False
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
