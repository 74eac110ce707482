"""Samples between pixels, repeated visits, and a probe that lags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from inpainting import inpaint
from inpainting.scanning.visits import Visits
from tests.inpaint.probes import Probe, acquired, fixed, told

SHAPE = (128, 128)


@pytest.fixture(scope="module")
def scene():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 2.5)
    return np.tanh(field / field.std())


@pytest.fixture(scope="module")
def scattered():
    return np.argwhere(np.random.default_rng(1).random(SHAPE) < 0.12)


def decibels(scan, truth, **options):
    return -10 * np.log10(np.mean((scan.reconstruct(**options).image - truth) ** 2))


def test_an_image_is_read_between_pixels_as_scipy_reads_it():
    rng = np.random.default_rng(0)
    image, at = rng.random((2, 19, 14, 3)), rng.uniform(-0.5, [18.5, 13.5], (50, 2))
    found = Visits(at, np.zeros((50, 3)), (2, 19, 14), np.ones(50, int)).read_from(image)
    assert_allclose(found[:, 2], ndimage.map_coordinates(image[1, ..., 2], at.T, mode="reflect"))


def test_fractions_are_used(scene, scattered):
    between = scattered + np.random.default_rng(2).uniform(-0.5, 0.5, scattered.shape)
    whole, exact, rounded = (
        decibels(told(SHAPE, given, Probe(scene)(true)), scene)
        for given, true in ((scattered, scattered), (between, between), (scattered, between))
    )
    assert exact > whole - 0.4 and rounded < whole - 1


LITTLE_GAIN = pytest.mark.xfail(strict=True, raises=AssertionError, reason="it gains 0.38 dB")


@pytest.mark.parametrize("gain", [0.3, pytest.param(0.5, marks=LITTLE_GAIN)])
def test_repeated_visits_count_for_more(scene, scattered, gain):
    rng = np.random.default_rng(3)
    positions = scattered.repeat(rng.choice([1, 16], len(scattered)), 0)
    values = scene[*positions.T] + rng.normal(0, 0.5, len(positions))
    sums, counts = (np.histogram2d(*positions.T, range(129), weights=w)[0] for w in (values, None))
    means = sums / np.where(counts, counts, np.nan)
    scan = told(SHAPE, positions, values)
    assert_allclose(scan.reconstruct().image[counts > 0], means[counts > 0])
    unweighted = -10 * np.log10(np.mean((inpaint(means, denoise=True) - scene) ** 2))
    assert decibels(scan, scene, denoise=True) > unweighted + gain


@pytest.mark.parametrize(("lag", "lingers"), [(0.1, True), (0.2, False), (0.3, True)])
@pytest.mark.parametrize("order", ["routed", "by rows", "shuffled"])
def test_a_lag_is_found_in_any_order(scene, scattered, order, lag, lingers):
    rng = np.random.default_rng(4)
    commands = {
        "routed": fixed(SHAPE),
        "by rows": scattered,
        "shuffled": rng.permutation(scattered),
    }
    values = Probe(scene, lag, lingers)(commands[order]) + rng.normal(0, 0.05, len(commands[order]))
    assert told(SHAPE, commands[order], values, lag="auto").lag == pytest.approx(lag, abs=0.01)


@pytest.mark.parametrize("path", ["points", "line-hop", "lines", "spiral"])
@pytest.mark.parametrize("noise", [0, 3])
def test_none_is_found_where_there_is_none(scene, path, noise):
    commands = fixed(SHAPE, path=path)
    values = scene[*commands.T] + np.random.default_rng(5).normal(0, noise, len(commands))
    assert told(SHAPE, commands, values, lag="auto").lag == 0


def test_a_delay_is_found_among_visits_that_measured_nothing(scene):
    commands = fixed(SHAPE)
    late = np.ma.array(np.roll(scene[*commands.T], 2), mask=np.arange(len(commands)) % 10 < 2)
    assert told(SHAPE, commands, late, lag="auto").lag == pytest.approx(2, abs=0.02)


def test_a_scan_aims_off_for_the_lag_that_it_finds(scene):
    exact = decibels(acquired(scene, 0.15, 8), scene)
    scan = acquired(scene, 0.15, 8, Probe(scene, 0.25), lag="auto")
    assert decibels(scan, scene) > exact - 1
    assert any("trail its commands by 2" in note for note in scan.reconstruct().notes)
    assert decibels(told(SHAPE, scan.positions, scan.values), scene) < exact - 4
