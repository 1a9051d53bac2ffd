"""Prints a checksum of each of many results, which must be the same on every platform."""

import json
import sys
import tempfile
import zlib
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parents[2] / name) for name in ("tests", "benchmarks")]

import checkout  # noqa: F401
import numpy as np
from shapes import boxes

from vcache import core
from vcache.core.toolchain.targets import host_target

assert core.kernel_problem() is None, core.kernel_problem()
results = {}
for count, side in (5, 4), (3, 20):
    triangles, positions = boxes(count, side)
    triangles = triangles[np.argsort(np.arange(len(triangles)) * 7919 % 10007, kind="stable")]
    choices = [{"method": method} for method in ("forsyth", "fast", "balanced")]
    if side == 4:
        choices += [{"target": target} for target in ("mobile", "nvidia", "amd", "fifo:12", "size")]
        choices += [{"method": "best"}, {"faces": np.arange(len(triangles)) // 2}]
    for number, options in enumerate(
        [*choices, {"positions": positions}, {"positions": positions, "method": "fast"}]
    ):
        order = core.order_triangles(triangles, **options)
        results[f"{side}: order {number}"] = zlib.crc32(order.astype("<u4").tobytes())
    results[f"{side}: pixels"] = core.simulate_overdraw(triangles, positions).shaded
    results[f"{side}: stream"] = zlib.crc32(core.encode_indices(triangles, entropy=True))
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "a.obj")
    lines = [f"v {x:.6f} {y:.6e} {z}" for x, y, z in positions.tolist()]
    lines += [f"f {a} {b} {c}" for a, b, c in (triangles + 1).tolist()]
    path.write_bytes("\n".join(lines).encode())
    core.optimize_file(path, path, method="fast")
    results["file"] = zlib.crc32(path.read_bytes())
print(json.dumps({"platform": host_target(), "results": results}))
