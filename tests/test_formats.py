"""Files of every released format version still open, and mean what they meant."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import inpainting
import tncircuit as tn
from inpainting.training import checkpoints

FOLDER = Path(__file__).with_name("formats")

GATES = [
    tn.H(0),
    tn.ControlledPhase(0, 1, 0.5, tie="t"),
    tn.ControlledPhase(1, 0, 0.5, tie="t"),
    tn.Diagonal([1], [0.1, 0.2], frozen=True),
    tn.U2(1, [np.eye(2), [[0, 1j], [1j, 0]]], selectors=[0]),
]


def test_version_1_of_circuits_and_transforms():
    transform = inpainting.load_transform(FOLDER / "transform-1.npz")
    assert (transform.shape, transform.training) == ((4, 2), {"steps": 3})
    for circuit in (tn.load(FOLDER / "circuit-1.npz"), transform.rows):
        assert circuit.n_parameters == 9
        assert_allclose(circuit.matrix(), tn.Circuit(2, GATES, output_order=[1, 0]).matrix())


def test_version_1_of_tile_models():
    image = np.arange(16.0).reshape(4, 4) ** 2
    image[1, 1:3] = np.nan
    result = inpainting.inpaint(image, model=FOLDER / "tiles-1.npz")
    assert_allclose(result[1], [16, 30.8101, 43.1718, 49], atol=1e-3)


def test_version_1_of_hybrid_models():
    image = np.arange(16.0).reshape(4, 4) ** 2
    image[1, 1:3] = np.nan
    result = inpainting.inpaint(image, model=FOLDER / "hybrid-1.npz")
    assert_allclose(result[1], [16, 27.05, 38.03, 49], atol=0.05)


def test_version_1_of_checkpoints():
    state, log = checkpoints.load(FOLDER / "checkpoint-1.npz", {"steps": 9}, [np.zeros(3)])
    assert (state[0].tolist(), log["loss"]) == ([0, 1, 2], [0.5])
