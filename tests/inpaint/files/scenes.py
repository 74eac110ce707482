"""A small smooth image and its gaps. Its sides differ, and fit no tile and no byte."""

import numpy as np

_ROWS, _COLUMNS = np.mgrid[:21, :35]
SCENE = 0.5 + 0.25 * np.sin(_COLUMNS / 9) + 0.2 * np.cos(_ROWS / 11)
GAPS = np.random.default_rng(1).random(SCENE.shape) < 0.15


def bands(count, dtype, top=200):
    """(rows, columns, count), and no two alike."""
    values = np.dstack([SCENE * top * (1 - n / 8) for n in range(count)])
    return values > top / 2 if dtype == "?" else values.astype(dtype)


def assert_filled(result, truth, gaps=GAPS, within=0.06):
    """Observed pixels are the same, and the others are near the truth."""
    gaps = np.broadcast_to(gaps, truth.shape)
    np.testing.assert_array_equal(result[~gaps], truth[~gaps])
    assert abs(result.astype(float) - truth)[gaps].max() <= within * abs(truth.astype(float)).max()
