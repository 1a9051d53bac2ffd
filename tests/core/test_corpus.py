"""Real index buffers, which are not part of the repository."""

import os
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT

from vcache import core
from vcache.core.analysis.models import UNIVERSAL

FOLDER = Path(os.environ.get("VCACHE_CORPUS", ROOT.parent / "shared/corpus"), "indices")


@pytest.mark.skipif(not FOLDER.is_dir(), reason="VCACHE_CORPUS names no folder of real meshes")
def test_balanced_beats_meshoptimizer_on_every_real_mesh():
    from rivals import meshopt_order

    ratios = {}
    for path in FOLDER.glob("*.npz"):
        triangles = np.load(path)["triangles"]
        orders = triangles[core.order_triangles(triangles)], meshopt_order(triangles)
        misses = np.array([[core.simulate(t, model).misses for model in UNIVERSAL] for t in orders])
        ratios[path.stem] = np.exp(np.log(misses[0] / misses[1]).mean())
    assert max(ratios.values()) < 1, ratios
