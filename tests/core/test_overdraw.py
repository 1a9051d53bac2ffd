import numpy as np
import pytest
from buffers import shuffled
from models import Gltf, sheet
from shapes import boxes, grid

from vcache import core
from vcache.core.analysis.models import UNIVERSAL
from vcache.core.mesh import Mesh
from vcache.core.ordering.methods import METHODS
from vcache.core.ordering.request import Request


def cost(triangles):
    return np.prod([core.simulate(triangles, model).acmr for model in UNIVERSAL]) ** (1 / 7)


def overdraw(triangles, positions):
    return core.simulate_overdraw(triangles, positions).overdraw


def hills(size):
    points, triangles = sheet(size)
    points[:, 2] = size / 4 * np.sin(points[:, 0] * 12 / size) * np.sin(points[:, 1] * 9 / size)
    return triangles, points


def test_the_simulator_counts_what_geometry_says():
    triangles, positions = boxes(2, 1)
    assert overdraw(triangles, positions) == pytest.approx(1 + (8 / 9) ** 2, abs=0.02)
    assert overdraw(triangles[::-1], positions) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("mesh", [boxes(4, 6), hills(90)], ids=["islands", "one surface"])
@pytest.mark.parametrize(("method", "share_left"), [("fast", 0.9), ("balanced", 0.7)])
def test_overdraw_falls_for_few_misses(mesh, method, share_left):
    triangles, positions = mesh
    plain = triangles[core.order_triangles(triangles, method=method)]
    ordered = triangles[core.order_triangles(triangles, positions=positions, method=method)]
    assert overdraw(ordered, positions) - 1 < share_left * (overdraw(plain, positions) - 1)
    assert cost(ordered) <= 1.05 * cost(plain)


@pytest.mark.parametrize("size", [40, 80])
def test_cuts_add_at_most_5_percent_of_misses_however_cheap_they_seem(size):
    points, triangles = sheet(size)
    points[:, 2] = 9 * np.sin(points[:, 0]) * np.sin(points[:, 1] * 0.8)
    method = METHODS["balanced"]
    method = method._replace(overdraw=method.overdraw._replace(overdraw_per_miss=0.02))
    plain = triangles[core.order_triangles(triangles)]
    mesh = Mesh.of(triangles)
    (order,) = method.order_faces([mesh], Request(), [points])
    assert cost(triangles[order]) <= 1.05 * cost(plain)


@pytest.mark.parametrize("mesh", [boxes(1, 9), sheet(30, height=0)[::-1]], ids=["convex", "flat"])
def test_with_nothing_to_save_it_is_the_cache_only_order(mesh):
    triangles, positions = shuffled(mesh[0]), mesh[1]
    order = core.order_triangles(triangles, positions=positions)
    assert np.array_equal(order, core.order_triangles(triangles))


def test_threads_change_nothing_and_polygons_stay_whole():
    triangles, positions = boxes(3, 20)
    options = {"positions": positions, "faces": np.arange(len(triangles)) // 2}
    orders = [core.order_triangles(triangles, threads=count, **options) for count in (1, 3)]
    assert np.array_equal(*orders) and np.array_equal(orders[0][1::2], orders[0][::2] + 1)
    assert overdraw(triangles[orders[0]], positions) < 1.02


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e38, "all equal", "far"])
def test_odd_positions_do_no_harm(odd):
    triangles, positions = boxes(3, 4)
    if isinstance(odd, float):
        positions[::17] = odd
    else:
        positions = positions.astype(float) * (odd == "far") + 1e9
    order = core.order_triangles(triangles, positions=positions)
    assert sorted(order) == list(range(len(triangles)))
    assert odd != "far" or overdraw(triangles[order], positions) < 1.02


def test_a_thousand_stacked_cards_are_drawn_nearly_front_first():
    card = np.float32([[0, 1, 0], [1, 1, 0], [0, 0, 0], [1, 0, 0]])
    positions = np.concatenate([card + np.float32([0, 0, z / 5000]) for z in range(1000)])
    triangles = np.concatenate([grid(1, 1) + 4 * number for number in range(1000)])
    ordered = triangles[core.order_triangles(triangles, positions=positions)]
    assert overdraw(ordered, positions) < overdraw(triangles, positions) / 12


@pytest.mark.parametrize(
    ("positions", "cause"), [(np.zeros((2, 3)), "vertex 2"), ([1, 2, 3], "shape")]
)
def test_wrong_positions_are_named(positions, cause):
    with pytest.raises(ValueError, match=cause):
        core.order_triangles([[0, 1, 2]], positions=positions)


@pytest.mark.parametrize("is_on", [True, False])
def test_a_flat_shaded_file_gains_by_the_option(tmp_path, is_on):
    gltf, (triangles, positions) = Gltf(), boxes(3, 1)
    gltf.add_mesh(positions[triangles.ravel()], np.arange(triangles.size))
    del gltf.primitives[0]["attributes"]["NORMAL"]  # so that no vertex is merged
    (mesh,) = core.optimize_file(
        gltf.write(tmp_path / "a.glb"), tmp_path / "b.glb", overdraw=is_on
    ).meshes
    new = Gltf(tmp_path / "b.glb")
    assert (overdraw(new.indices().reshape(-1, 3), new.positions()) < 1.02) == is_on
    assert (mesh.after.overdraw is not None) == is_on
