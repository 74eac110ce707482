import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tncircuit as tn
from inpainting import inpaint, load_model, load_transform, recover
from inpainting.files.folders.samples import sample_photograph
from inpainting.images.metrics import psnr
from inpainting.transforms.recovery import BUDGETS
from tests.circuits.test_storage import replace_member


@pytest.mark.parametrize(
    ("name", "count"),
    [("qft-phases", 72), ("qft-diagonals", 288), ("qft-rotations", 360), ("qft-tied", 64)],
)
def test_shipped_models_follow_the_papers_protocol_and_beat_the_dft(name, count):
    transform = load_transform(name, size=512)
    protocol = {
        "rate": 0.1,
        "solver_steps": 100,
        "steps_done": 200,
        "batch_size": 2,
        "budget": 0.125,
    }
    assert transform.n_parameters == count
    assert protocol.items() <= transform.training.items()
    assert (transform.coherence() == pytest.approx(1)) == (name != "qft-rotations")
    image, observed = sample_photograph(), np.random.default_rng(0).random((512, 512)) < 0.1
    assert_allclose(transform.synthesize(transform.analyze(observed * 1.0)), observed, atol=1e-12)
    ours, dft = (
        psnr(image, recover(image, observed, t, 3276, 100))
        for t in (transform, load_transform("dft"))
    )
    assert ours > dft + 1


def test_the_tied_model_takes_dft_phases_at_new_distances():
    trained, resized = load_transform("qft-tied"), load_transform("qft-tied", (2048, 16))
    assert resized.shape == (2048, 16)
    rows, columns = (resized.parameters[axis]["phases"] for axis in ("rows", "columns"))
    assert_array_equal(rows[:32], trained.rows.parameters["phases"])
    assert_allclose(rows[32:], [0, 0, 0, np.pi / 2**9, 0, 0, 0, np.pi / 2**10])
    assert load_transform("dft").resized(8).n_parameters == 0
    assert_array_equal(columns, trained.columns.parameters["phases"][:12])


@pytest.mark.parametrize("name", ["qft-rotations", "qft-tied", "qft-tiles", "qft-hybrid"])
def test_models_round_trip_with_their_record(tmp_path, name):
    model = load_model(name)
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.training == model.training
    jax.tree.map(assert_array_equal, loaded.parameters, model.parameters)


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("qft-tied", {"version": 2}, "upgrade"),
        ("qft-tied", {"kind": "other"}, "damaged"),
        ("qft-tied", {"rows": {"n_wires": 40}}, "limits"),
        ("qft-tiles", {"widths": [[2**20, 8]]}, "limits"),
        ("qft-tiles", {"widths": [[32, 8], [16, 8]]}, "must be"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, name, fields, message):
    load_model(name).save(path := tmp_path / "model.npz")
    replace_member(path, "header.json", lambda text: json.dumps(json.loads(text) | fields))
    with pytest.raises(ValueError, match=message):
        load_model(path)


def test_wrong_names_sizes_and_files_say_what_would_work(tmp_path):
    tn.qft(2).save(tmp_path / "circuit.npz")
    for arguments, message in [
        (["qft-diagonal"], "qft-diagonals"),
        (["qft-diagonals", 256], "qft-tied"),
        (["dft", 500], "power of two"),
        (["qft-tiles"], "inpaint"),
        ([tmp_path / "circuit.npz"], "is a tncircuit circuit file"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_transform(*arguments)


@pytest.mark.parametrize("model", ["dft", "qft-diagonals", "qft-tied"])
def test_the_papers_models_fill_any_size(photo, observed, model):
    image, mask = photo[:50, :61], observed[:50, :61]
    result = inpaint(image * mask, observed=mask, model=model)
    assert result.shape == image.shape
    assert_array_equal(result[mask], image[mask])
    assert psnr(image, result) > psnr(image, np.where(mask, image, image[mask].mean())) + 4
    assert inpaint(np.array([[3.0, np.nan]]), model=model).tolist() == [[3, 3]]


def test_the_budget_is_chosen_nearly_as_well_as_with_the_truth():
    image = sample_photograph()[::4, ::4]
    observed = np.random.default_rng(0).random(image.shape) < 0.1
    transform, mean = load_transform("qft-tied", 128), image[observed].mean()
    estimates = [recover(image - mean, observed, transform, int(b * 1638)) + mean for b in BUDGETS]
    best = max(psnr(image, estimate) for estimate in estimates)
    assert psnr(image, inpaint(image, observed=observed, model=transform)) > best - 0.4
