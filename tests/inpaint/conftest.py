import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def photo():
    """A 64x64 grey photograph in [0, 1], float64."""
    return data.camera()[64:320, 128:384].reshape(64, 4, 64, 4).mean((1, 3)) / 255


@pytest.fixture(scope="session")
def colour_photo():
    """A 64x64 colour photograph, uint8."""
    blocks = data.astronaut()[:256, 100:356].reshape(64, 4, 64, 4, 3)
    return blocks.mean((1, 3)).round().astype(np.uint8)


@pytest.fixture(scope="session")
def observed():
    return np.random.default_rng(0).random((64, 64)) < 0.3
