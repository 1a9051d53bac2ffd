"""Which order is kept: the score, the chooser, and the ways in that end there."""

import numpy as np
import pytest
from buffers import shuffled
from models import Gltf
from shapes import boxes

from vcache import core
from vcache.core.ordering import overdraw
from vcache.core.planning import small_meshes
from vcache.core.planning.chooser import Score, Thresholds, Trial, choose_face_order

GIVEN = Score(1000, 1.2)


@pytest.fixture(autouse=True)
def the_long_way(monkeypatch):
    """The shortcut for small meshes would not see the candidates that these tests put in."""
    monkeypatch.setattr(small_meshes, "MOST_ELEMENTS", 0)


@pytest.mark.parametrize(
    ("cost", "pixels", "wins"),
    [
        (900, 1.2, True),
        (1000, 1.2, False),
        (999.5, 1.2, False),  # less than the least gain
        (500, 1.217, True),  # within the noise, and the leeway for half of the misses
        (500, 1.22, False),
        (990, 1.204, False),
        (1049, 1.1, True),
        (1051, 1.0, False),
        (1001, 1.198, False),  # the overdraw saved is noise
    ],
)
def test_a_score_beats_the_given_one(cost, pixels, wins):
    assert Score(cost, pixels).beats(GIVEN, least_gain=0.001) == wins


@pytest.mark.parametrize(("mali", "wins"), [(1050, True), (1051, False)])
def test_no_gain_on_other_caches_excuses_a_loss_on_mali(mali, wins):
    given = GIVEN._replace(mali_misses=1000)
    assert Score(500, 1.0, mali_misses=mali).beats(given, least_gain=0.001) == wins


def test_each_draw_gets_the_first_candidate_that_beats_its_given_order():
    """Draw n has the faces 3n to 3n + 2. Candidate k turns them by k places."""
    wins, hides_less, no_gain = Score(500, 1.2), Score(500, 1.5), Score(1000, 1.2)
    scores = {0: (wins, wins), 1: (hides_less, wins), 2: (no_gain, wins), 3: (hides_less,) * 2}
    scores[4] = Score(500, 1.22), Score(600, 1.214)  # the second wins, and the first beats it
    faces, asked = np.arange(18).reshape(6, 3), []

    def candidate(turn):
        def propose(draws):
            asked.append(draws)
            rows = [np.roll(row, -turn) if n in draws else row for n, row in enumerate(faces)]
            return np.concatenate(rows)

        return propose

    def measure(order, open_draws):
        turns = (order[::3] % 3).tolist()
        return Trial({draw: scores[draw][turns[draw] - 1] for draw in open_draws}, turns)

    turns = choose_face_order(
        np.arange(6).repeat(3),
        set(scores),
        [candidate(1), candidate(2)],
        measure_given=lambda: dict.fromkeys(range(6), GIVEN),
        measure=measure,
        thresholds=Thresholds(to_accept=0.001, to_retry=0.01),
        threads=1,
    )
    assert turns == [1, 2, 0, 0, 1, 0] and asked == [{0, 1, 2, 3, 4}, {1, 3, 4}]


def by_library(triangles, positions, _folder):
    return positions[triangles[core.order_triangles(triangles, positions=positions)]]


def by_file(triangles, positions, folder):
    gltf = Gltf()
    gltf.add_mesh(positions, triangles)
    del gltf.primitives[0]["attributes"]["NORMAL"]  # so that no vertex is merged
    core.optimize_file(gltf.write(folder / "a.glb"), folder / "b.glb")
    new = Gltf(folder / "b.glb")
    return new.positions()[new.indices().reshape(-1, 3)]


@pytest.mark.parametrize("way_in", [by_library, by_file])
@pytest.mark.parametrize("least_weight", [1, 32, 99], ids=["at once", "on a retry", "never"])
def test_fewer_misses_do_not_buy_more_overdraw(monkeypatch, tmp_path, way_in, least_weight):
    """The boxes come outermost first, but shuffled. Below that weight they are turned round."""
    triangles, positions = boxes(2, 6)
    given = np.concatenate([shuffled(each) for each in np.split(triangles, 2)[::-1]])
    real = overdraw.order_faces

    def order_faces(mesh, points, method, request, weight):
        order = real(mesh, points, method, request, weight)
        return order if weight >= least_weight else order[::-1]

    monkeypatch.setattr(overdraw, "order_faces", order_faces)
    corners = way_in(given, positions, tmp_path).reshape(-1, 3)
    assert core.simulate_overdraw(np.arange(len(corners)).reshape(-1, 3), corners).overdraw < 1.01
    assert np.array_equal(corners, positions[given.ravel()]) == (least_weight == 99)


@pytest.mark.parametrize("way_in", [by_library, by_file])
def test_less_overdraw_does_not_buy_many_more_misses(monkeypatch, tmp_path, way_in):
    triangles, positions = boxes(2, 6)
    real = overdraw.order_faces

    def shuffled_within_boxes(*arguments):
        return np.concatenate([shuffled(each) for each in np.split(real(*arguments), 2)])

    monkeypatch.setattr(overdraw, "order_faces", shuffled_within_boxes)
    assert np.array_equal(way_in(triangles, positions, tmp_path), positions[triangles])
