"""Geometries for the planner, and short ways to plan them."""

import numpy as np
from models import sheet

from vcache.core.options import Options
from vcache.core.planning import coplanar
from vcache.core.planning.geometry import Constraints, Geometry
from vcache.core.planning.planner import Planner

POINTS, TRIANGLES = sheet()


def geometry(points=POINTS, triangles=TRIANGLES, draws=None, **constraints):
    draws = np.zeros(len(triangles), int) if draws is None else draws
    triangles = triangles.astype(np.uint32)
    return Geometry("A", points, triangles, draws, 12, Constraints(**constraints))


def planned(*geometries, **shared_orders):
    planner = Planner(Options(method="FAST"), shared_orders=shared_orders)
    return planner.plan_geometries(list(geometries))


def plan_of(mesh, **options):
    return Planner(Options(**options)).plan_geometries([mesh])[0]


def obeys(order, pairs):
    return (np.diff(np.argsort(order.faces)[pairs]) > 0).all()


def turned(points, seed):
    turn, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
    return np.float32(np.array(points) @ turn + 3 if seed else points)


def pairs_of(points, triangles, draws=None):
    mesh = geometry(points, np.array(triangles), draws)
    (pairs,) = coplanar.coplanar_pairs([mesh], [np.arange(len(triangles))])
    return set(map(tuple, pairs.tolist()))


def with_decal(seed):
    """Positions, and triangles: the base's 800 and then the decal's 72, each in a poor order."""
    (base, below), (decal, above) = sheet(20, seed, height=0), sheet(6, seed, height=0)
    points = np.concatenate([base, decal * 0.7 + np.float32([3.3, 5.4, 0])])
    return turned(points, seed), np.concatenate([below, above + len(base)])
