"""The integrators that judge every method's paths on rough ground."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from benchmarks.grounds import hills, patches, town
from benchmarks.measure import Bench
from benchmarks.pricing import over_classes, over_hills, through_town

SHARES = (np.arange(20_000) + 0.5) / 20_000


def test_classes_cost_what_dense_samples_do():
    random = np.random.default_rng(0)
    rates, (starts, ends) = random.uniform(1, 9, (6, 6)), random.uniform(0, 5, (2, 10, 2))
    for start, end, costs in zip(starts, ends, over_classes(rates, starts, ends), strict=True):
        x, y = np.rint(start + SHARES[:, None] * (end - start)).astype(int).T
        length = np.hypot(*(end - start))
        assert costs == pytest.approx([length, length * rates[y, x].mean()], rel=1e-3)


def test_a_path_along_an_edge_pays_the_cheaper_side():
    rates = np.array([[1.0, 7.0], [5.0, 3.0]])
    assert over_classes(rates, np.array([[0, 0.5]]), np.array([[1, 0.5]]))[0] == pytest.approx([1, 2])


def test_hills_cost_what_dense_samples_do():
    random = np.random.default_rng(0)
    heights, (starts, ends) = random.uniform(480, 520, (6, 6)), random.uniform(0, 400, (2, 10, 2))
    for start, end, costs in zip(starts, ends, over_hills(heights, 80.0, starts, ends), strict=True):
        points = np.linspace(start, end, len(SHARES))
        along, step = (
            map_coordinates(heights, points.T[::-1] / 80, order=1),
            np.hypot(*(points[1] - start)),
        )
        seconds = step / (6 / 3.6 * np.exp(-3.5 * abs(np.diff(along) / step + 0.05)))
        assert costs == pytest.approx([seconds.sum(), seconds @ (along[1:] / 500) ** 4], rel=1e-3)


def test_a_building_hides_and_blocks_but_its_faces_are_open():
    box, observer = np.array([[[1.0, 2.0], [-1.0, 1.0]]]), np.array([[0.0, 0.0, 10.0]])
    behind, near_face, far_face, through = [3, -4, 3, 4], [1, -1, 1, 1], [2, -1, 2, 1], [0.5, 0, 3, 0]
    starts, ends = np.hsplit(np.array([behind, near_face, far_face, through]), 2)
    costs = through_town(box, observer, 1.0, starts.copy(), ends.copy())
    assert costs == pytest.approx(np.array([[8, 8 + 20], [2, 2 + 20], [2, 2], [np.inf, np.inf]]))


@pytest.mark.parametrize("name", ["hills", "patches", "town"])
def test_a_price_list_and_its_problem_file_are_the_same_ground(name, tmp_path):
    ground = {
        "hills": hills(tmp_path, (12, 8)),
        "patches": patches(tmp_path, (12, 8)),
        "town": town(20),
    }[name]
    primary, limited = ground.keys["costs"]
    with Bench(True, tmp_path).solve(ground.problem(1, 1e4, levels=4, step=2), threads=1) as result:
        path = result.trajectory(ground.starts(1)[0])
    assert ground.path_costs(path.points) == pytest.approx(
        [path.costs[limited], path.costs[primary]], rel=1e-4
    )
    assert np.isinf(ground.path_costs(path.points[:-1])).all()
