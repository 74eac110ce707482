"""Files of every released format version still open, and mean what they meant."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import inpainting
import tncircuit as tn
from inpainting.training import checkpoints

FOLDER = Path(__file__).with_name("formats")
# Written by that release itself. `default.npz` is the model that it shipped.
SECOND_RELEASE = FOLDER / "1bf8536"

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


def test_version_3_of_circuits():
    turn, shift = tn.load(FOLDER / "circuit-3.npz").gates
    assert (turn, shift.wires) == (tn.PauliRotation("XZY", [2, 0, 1], 0.4), (0, 2, 1))
    assert_allclose(shift.gate.matrix, np.eye(4)[[1, 2, 3, 0]], atol=1e-12)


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


def test_the_second_releases_circuit():
    circuit = tn.load(SECOND_RELEASE / "circuit.npz")
    assert [type(gate).__name__ for gate in circuit.gates] == [
        *("H", "RX", "CNOT", "Controlled", "RZZ", "RZ", "T", "SWAP"),
        *("ControlledPhase", "ControlledPhase"),
    ]
    assert (circuit.parameter_names, circuit.n_parameters) == (("a", "b"), 4)
    with pytest.raises(ValueError, match="bind"):
        circuit.state()
    expected = np.zeros(8, complex)
    expected[[0, 2]] = 0.40955 - 0.22374j, 0.41127 - 0.33626j
    expected[[5, 7]] = 0.24466 + 0.39743j, 0.52679 + 0.06847j
    assert_allclose(circuit.bind({"b": 0.3}).state(), expected, atol=1e-5)


@pytest.mark.parametrize(("name", "its_psnr"), [("default.npz", 27.91), ("tuned.npz", 26.03)])
def test_the_second_releases_hybrid_models_open_whole_and_fill_as_well(name, its_psnr):
    model = inpainting.load_model(SECOND_RELEASE / name)
    with np.load(SECOND_RELEASE / name) as stored:
        assert model.training == json.loads(stored["header.json"])["training"]
        _, arrays = model.to_record()
        for key in set(stored) - {"header.json"}:
            assert_array_equal(arrays[key], stored[key], key)
    truth = data.camera()[100:164, 200:264] / 255
    observed = np.random.RandomState(0).rand(64, 64) < 0.2  # A stream that NumPy never changes.
    filled = inpainting.inpaint(truth, observed=observed, model=model)
    assert peak_signal_noise_ratio(truth, filled) > its_psnr - 0.05


def test_the_second_releases_checkpoint_resumes(tmp_path):
    """It was stopped after 20 of these 21 steps, where it had reached `tuned.npz`."""
    rows, columns = np.indices((64, 64))
    observed = (rows * 7 + columns**2) % 5 < 2
    scan = np.where(observed, (rows - 30) ** 2 + 9.0 * (columns % 16), np.nan)
    start, stopped = map(
        inpainting.load_model, (FOLDER / "hybrid-1.npz", SECOND_RELEASE / "tuned.npz")
    )
    steps = []
    model = inpainting.train(
        [scan],
        start,
        steps=21,
        batch_size=1,
        checkpoint=shutil.copy(SECOND_RELEASE / "tuned.npz.checkpoint", tmp_path),
        callback=lambda step, _: steps.append(step),
    )
    assert steps == [21] and model.training["loss"][:20] == stopped.training["loss"]

    def distance(other):
        gaps = jax.tree.map(np.subtract, model.parameters, other.parameters)
        return max(abs(gap).max() for gap in jax.tree.leaves(gaps))

    assert 0 < distance(stopped) < distance(start) / 20
