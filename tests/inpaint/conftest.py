import numpy as np
import pytest
from skimage import data

from inpainting.cli import main
from tests.inpaint.stand_ins import Smooth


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


@pytest.fixture
def fill(tmp_path, monkeypatch, capsys):
    """Runs `fill` in an empty folder with a model that compiles nothing, and returns its stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("inpainting.cli.fill.as_model", lambda _: Smooth())

    def run(*arguments, status=0):
        capsys.readouterr()
        words = arguments[0].split() if len(arguments) == 1 else map(str, arguments)
        found, said = main(["fill", *words]), capsys.readouterr().err
        assert found == status, said
        return said

    return run
