import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from inpainting import TrainingDiverged, inpaint, load_model, train, train_transform
from inpainting.images.metrics import psnr
from inpainting.models.tiles.model import untrained
from inpainting.training import checkpoints

SMALL = {"size": 64, "solver_steps": 15, "rate": 0.2, "steps": 45}


@pytest.fixture(scope="module")
def images():
    return [data.camera()[::4, ::4], data.astronaut()[::4, ::4], data.coins()[:300:30, ::30]]


@pytest.fixture(scope="module")
def trained(images):
    return train_transform(images, **SMALL, learning_rate=0.03, validation=images, validate_every=1)


def test_training_gains_and_keeps_coherence(trained):
    scores = [score for _, score in trained.training["validation_psnr"]]
    assert scores[-1] > scores[0] + 0.3
    assert trained.coherence() == pytest.approx(1, abs=1e-5)
    assert len(trained.training["loss"]) == trained.training["steps_done"] == 45


def test_a_stopped_run_resumes_to_the_same_result(images, trained, tmp_path):
    options = {**SMALL, "learning_rate": 0.03, "checkpoint": tmp_path / "checkpoint"}
    steps = []

    def stop_once(step, model):
        steps.append(step)
        if len(steps) == 33:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_transform(images, **options, callback=stop_once)
    resumed = train_transform(images, **options, callback=stop_once)
    assert steps[33] == 21
    jax.tree.map(assert_array_equal, resumed.parameters, trained.parameters)
    with pytest.raises(ValueError, match=r"other settings \(seed\)"):
        train_transform(images, **options, seed=1)


def test_divergence_stops_with_the_last_good_model(images):
    explodes = optax.chain(optax.sgd(0.1), optax.scale_by_schedule(lambda step: 1 / (step != 25)))
    with pytest.raises(TrainingDiverged, match="diverged at step 26") as caught:
        train_transform(images, "qft-rotations", **SMALL, optimizer=explodes)
    model = caught.value.model
    matrix = model.rows.matrix()
    assert model.training["steps_done"] == 20
    assert np.abs(matrix @ matrix.conj().T - np.eye(64)).max() < 1e-5
    assert model.coherence() > 1.001


def test_the_tile_model_learns(images, photo, observed, tmp_path):
    start = untrained(widths={16: 8}, rounds=2)
    train(images, start, steps=80, batch_size=1, learning_rate=0.03).save(tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    before, after = (
        psnr(photo, inpaint(photo, observed=observed, model=m)) for m in (start, model)
    )
    assert after > before + 0.3
    assert np.abs(model.parameters[0]["phases"] - start.parameters[0]["phases"]).max() > 0


def test_a_line_search_trains_a_transform(images):
    options = {"size": (2, 8), "solver_steps": 1, "rate": 0.6, "budget": 0.3, "batch_size": 1}
    models = []
    options |= {"steps": 2, "callback": lambda _, model: models.append(model)}
    train_transform(images[:1], "qft-rotations", optimizer=optax.lbfgs(), **options)
    first, last = (model.columns.parameters["phases"] for model in models)
    assert abs(last - first).max() > 0


def test_a_checkpoint_holds_the_infinities_and_keys_of_optimisers(tmp_path):
    like = [optax.lbfgs().init(np.ones(2, "f")), jax.random.key(0)]
    checkpoints.save(
        tmp_path / "run", {}, [like[0], jax.random.key(7)], {"loss": [], "validation_psnr": []}
    )
    (state, key), _ = checkpoints.load(tmp_path / "run", {}, like)
    jax.tree.map(assert_array_equal, state, like[0])
    assert key == jax.random.key(7) and state[-1].value == np.inf


def test_polyak_steps_lower_the_tile_models_loss(images, monkeypatch):
    def loss(model, _):  # Negative as the solver's is, and much quicker to compile.
        error = ((model.parameters[0]["momentum"] - 0.3) ** 2).sum()
        return jax.numpy.log(error + 5e-4), error

    monkeypatch.setattr("inpainting.training.tiles.loss", loss)
    trained = train(
        images, untrained(widths={8: 2}, rounds=1), steps=2, optimizer=optax.polyak_sgd(0.1)
    )
    assert trained.training["loss"][1] < trained.training["loss"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 10}, "write 10% as 0.1"),
        ({"budget": 0}, "budget"),
        ({"steps": 0}, "steps must be"),
        ({"start": "dft"}, "cannot train"),
        ({"images": []}, "no training images"),
        ({"images": [np.full((8, 8), np.nan)]}, "NaN"),
    ],
)
def test_bad_settings_name_their_cause(images, change, message):
    with pytest.raises(ValueError, match=message):
        train_transform(**{"images": images, **SMALL, **change})
