"""What is asked for before anything is told, and the shape of each path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from inpainting import Acquisition
from inpainting.scanning.paths import PATHS
from inpainting.scanning.route import routed
from tests.inpaint.probes import acquired, batch_sizes, fixed, mask_of, particles

SHAPE = (96, 128)


def widest_void(positions, shape=SHAPE):
    return ndimage.distance_transform_edt(~mask_of(positions, shape)).max()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(1, 24), st.integers(1, 24)),
    st.sampled_from(list(PATHS)),
    st.lists(st.integers(0, 150), max_size=6),
    st.sampled_from([0, 0.25]),
)
def test_every_pixel_is_asked_for_once(shape, path, counts, lag):
    scan, left, asked = Acquisition(shape, path, lag=lag), shape[0] * shape[1], []
    for count in [*counts, 1000, 1]:
        asked.append(scan.ask(count))
        assert asked[-1].shape == (min(count, left), 2) and asked[-1].dtype.kind == "i"
        left -= len(asked[-1])
    assert sorted(np.concatenate(asked).tolist()) == np.argwhere(np.ones(shape)).tolist()


def test_every_prefix_of_points_is_even():
    positions = fixed(SHAPE, 0.2)
    for count in batch_sizes(len(positions), 20).cumsum()[::3]:
        spacing, some = np.sqrt(np.prod(SHAPE) / count), positions[:count]
        # A square grid has 0.71 and 1, and a random mask about 2 and 0.
        assert widest_void(some) < 1.05 * spacing
        assert np.sort(cdist(some, some), 1)[:, 1].min() > 0.55 * spacing


@pytest.mark.parametrize("path", ["line-hop", "lines", "spiral"])
@pytest.mark.parametrize("batches", [1, 12])
def test_paths_leave_no_wide_void(path, batches):
    assert widest_void(fixed(SHAPE, 0.125, batches, path=path)) < 1.5 * 8


def test_points_are_ordered_for_short_travel():
    points = np.argwhere(np.random.default_rng(0).random(SHAPE) < 0.03)
    route = routed(points, np.array([95, 127]))
    assert sorted(route.tolist()) == points.tolist()
    # No path is shorter than the tree, and the best is about an eighth longer.
    travel = np.hypot(*np.diff([[95, 127], *route], axis=0).T).sum()
    assert travel < 1.35 * minimum_spanning_tree(cdist(points, points)).sum()


@pytest.mark.parametrize(("path", "hop"), [("lines", 0), ("line-hop", 1)])
def test_adaptive_lines_cross_the_image_step_by_step(path, hop):
    scene = particles(SHAPE, np.random.default_rng(0), 3)
    crossings = acquired(scene, 0.125, 5, path=path).positions.reshape(-1, SHAPE[1], 2)
    assert (crossings[..., 1] == np.arange(SHAPE[1])).all()
    assert abs(np.diff(crossings[..., 0])).max() == hop


def test_a_spiral_winds_outwards_in_small_steps():
    positions = Acquisition((101, 101), "spiral").ask(1000)[:700]
    place = (positions - 50) @ [1, 1j]
    assert abs(np.diff(place)).max() < 1.5
    pitch = np.polyfit(np.unwrap(np.angle(place))[20:] / (2 * np.pi), abs(place)[20:], 1)[0]
    assert pitch == pytest.approx(10, abs=1)


def test_the_seed_decides():
    first, again, other = (Acquisition(SHAPE, seed=seed).ask(200) for seed in (1, 1, 2))
    assert (first == again).all() and (mask_of(first, SHAPE) & mask_of(other, SHAPE)).sum() < 100
