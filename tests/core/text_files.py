"""Polygons for OBJ and PLY files, and a run on such a file's bytes."""

import numpy as np
from models import sheet

from vcache import core


def polygons(seed):
    """Positions, and shuffled quads and triangles."""
    random, faces = np.random.default_rng(seed), []
    for a in (y * 11 + x for y in range(10) for x in range(10)):
        quad = [a, a + 11, a + 12, a + 1]
        faces += [quad] if random.random() < 0.6 else [quad[:3], [a, *quad[2:]]]
    return sheet()[0], [faces[number] for number in random.permutation(len(faces))]


def optimized(path, data, **options):
    path.write_bytes(data)
    report = core.optimize_file(path, path, **options)
    return path.read_bytes(), report
