"""Which order is kept: the rate of exchange, and the ways in that end at the chooser."""

from types import SimpleNamespace

import numpy as np
import pytest
from buffers import shuffled
from models import Gltf, acmr, sheet
from shapes import boxes

from vcache import core
from vcache.core.ordering.chooser import beats, best_of
from vcache.core.ordering.methods import Method
from vcache.core.ordering.score import Score


def score(cost=1000, overdraw=1.2, size=0, mali=0, overfetch=0.0, triangles=100):
    pixels = SimpleNamespace(front_faces=SimpleNamespace(overdraw=overdraw))
    return Score(triangles, 60, {}, cost, mali, size, pixels, overfetch)


@pytest.mark.parametrize(
    ("cost", "overdraw", "wins"),
    [
        (998, 1.2, True),
        (999.5, 1.2, False),  # a tie
        (1000, 1.2, False),
        (980, 1.2 * 1.009, True),  # 1% of overdraw is worth 2% of the misses
        (980, 1.2 * 1.012, False),
        (1020, 1.2 / 1.012, True),
        (1020, 1.2 / 1.009, False),
        (1049, 1.0, True),
        (1051, 1.0, False),  # from 5% on, the misses decide alone
        (955, 2.0, False),
        (950, 2.0, True),
    ],
)
def test_misses_are_weighed_against_overdraw(cost, overdraw, wins):
    assert beats([score(cost, overdraw)], [score()]) == wins


@pytest.mark.parametrize(
    ("cost", "size", "wins"),
    [
        (1010, 987, True),  # 1% of the size is worth 1% of the misses
        (1010, 992, False),
        (990, 1008, True),
        (990, 1013, False),
        (1300, 700, False),  # misses that lie far apart weigh more
        (1300, 550, True),
        (620, 9000, False),
        (590, 9000, True),  # from 40% fewer on, nothing is gzipped
    ],
)
def test_misses_are_weighed_against_size(cost, size, wins):
    assert beats([score(cost, size=size)], [score(size=1000)]) == wins


@pytest.mark.parametrize(("mali", "wins"), [(1049, True), (1051, False)])
def test_no_gain_on_other_caches_excuses_a_loss_on_mali(mali, wins):
    assert beats([score(500, mali=mali)], [score(mali=1000)]) == wins


@pytest.mark.parametrize(
    ("cost", "overfetch", "wins"),
    [(1000, 1.9, True), (1000, 1.999, False), (1000, 2.1, False), (1001, 1, False), (990, 9, True)],
)
def test_overfetch_only_breaks_a_tie(cost, overfetch, wins):
    assert beats([score(cost, overfetch=overfetch)], [score(overfetch=2)]) == wins


def test_the_overdraw_of_a_large_draw_weighs_more():
    old = [score(triangles=900), score()]
    assert beats([score(overdraw=1.19, triangles=900), score(overdraw=1.25)], old)
    assert not beats([score(overdraw=1.21, triangles=900), score(overdraw=1.15)], old)


@pytest.mark.parametrize(
    ("costs", "best"),
    [([1000], 0), ([1000, 900, 800], 2), ([1000, 800, 900], 1), ([800, 900, 799.9], 0)],
)
def test_the_best_candidate_wins_and_in_a_tie_the_earliest(costs, best):
    assert best_of(range(len(costs)), lambda number: [score(costs[number])]) == best


def by_library(triangles, positions, _folder):
    return positions[triangles[core.order_triangles(triangles, positions=positions)]]


def by_file(triangles, positions, folder):
    gltf = Gltf()
    gltf.add_mesh(positions, triangles)
    del gltf.primitives[0]["attributes"]["NORMAL"]  # so that no vertex is merged
    core.optimize_file(gltf.write(folder / "a.glb"), folder / "b.glb")
    new = Gltf(folder / "b.glb")
    return new.positions()[new.indices().reshape(-1, 3)]


def change_proposals(monkeypatch, change):
    real = Method.order_faces
    monkeypatch.setattr(Method, "order_faces", lambda *given: list(map(change, real(*given))))


@pytest.mark.parametrize("way_in", [by_library, by_file])
def test_a_few_misses_do_not_buy_much_overdraw(monkeypatch, tmp_path, way_in):
    """The boxes come outermost first, in Forsyth's order. The method puts the inner one first."""
    triangles, positions = boxes(2, 3)
    halves = np.split(triangles, 2)[::-1]
    given = np.concatenate([h[core.order_triangles(h, method="forsyth")] for h in halves])
    change_proposals(monkeypatch, lambda order: np.roll(order, len(order) // 2))
    assert np.array_equal(way_in(given, positions, tmp_path), positions[given])


@pytest.mark.parametrize("way_in", [by_library, by_file])
def test_less_overdraw_does_not_buy_many_more_misses(monkeypatch, tmp_path, way_in):
    triangles, positions = boxes(2, 6)
    change_proposals(monkeypatch, lambda o: np.concatenate(list(map(shuffled, np.split(o, 2)))))
    assert np.array_equal(way_in(triangles, positions, tmp_path), positions[triangles])


@pytest.mark.parametrize("way_in", [by_library, by_file])
def test_a_shuffled_rough_terrain_is_ordered_though_chance_gave_it_less_overdraw(tmp_path, way_in):
    points, triangles = sheet(60)
    points[:, 2] = np.random.default_rng(0).normal(0, 4, len(points))
    highest_first = triangles[np.argsort(-points[triangles, 2].mean(axis=1))]
    corners = way_in(highest_first, points, tmp_path).reshape(-1, 3)
    assert acmr(np.unique(corners, axis=0, return_inverse=True)[1]) < 0.8
