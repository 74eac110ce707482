"""Training on scans with gaps, and the hybrid model's stages."""

import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from inpainting import inpaint, load_model, train
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.models.hybrid.model import from_tiles
from inpainting.models.hybrid.parameters import FINISH, WHOLE
from inpainting.models.tiles.model import untrained
from inpainting.training.course import Course
from inpainting.training.data import with_gaps
from inpainting.training.hybrid import scenes, tile_stage
from inpainting.training.hybrid.recipe import WholeStage, fit_whole

IMAGE = data.camera()[::4, ::4] / 255
SEEN = random_mask(IMAGE.shape, 0.3, 0)
SCAN = np.where(SEEN, IMAGE, np.nan)

# Its first two batches have the smallest canvas, so that one program is compiled.
SMALL_CANVAS_SEED = 431


def test_every_way_to_mark_gaps_gives_the_same_scans():
    (expected,) = with_gaps([SCAN], "training")
    for images, masks in [
        ([IMAGE], {"observed": SEEN}),
        ([IMAGE + ~SEEN], {"missing": [~SEEN]}),
        ([np.ma.array(IMAGE, mask=~SEEN)], {}),
    ]:
        assert_array_equal(with_gaps(images, "training", **masks)[0], expected)
    with pytest.raises(ValueError, match="2 masks for 1 images"):
        with_gaps([IMAGE], "training", [SEEN, SEEN])
    with pytest.raises(ValueError, match="nothing is observed in training image 0"):
        with_gaps([SCAN * np.nan], "training")


def test_a_model_learns_from_scans_with_gaps_alone(photo, observed):
    start = untrained(widths={16: 8}, rounds=2)
    model = train([SCAN], start, steps=60, batch_size=1, learning_rate=0.03, validation=[SCAN.T])
    before, after = (
        psnr(photo, inpaint(photo, observed=observed, model=m)) for m in (start, model)
    )
    assert after > before + 0.3 and len(model.training["validation_psnr"]) == 4


@pytest.mark.parametrize("kind", [*tile_stage.FROM_SCRATCH, "colour"])
def test_scenes_are_finite_and_never_score_a_noisy_sample_against_itself(kind):
    sources = scenes.Sources([data.astronaut()[::4, ::4]], [SCAN, IMAGE])
    for seed in range(6):
        scene = scenes.draw_scene(sources, kind, 64, None, np.random.default_rng(seed))
        assert np.isfinite([scene.measured, scene.truth]).all() and scene.observed.any((1, 2)).all()
        if kind == "scan":
            assert not (scene.scored & scene.observed).any()


def test_an_untrained_hybrid_is_near_the_tile_model(photo, observed):
    tiles = load_model("qft-tiles")
    ours, theirs = (inpaint(photo, observed=observed, model=m) for m in (from_tiles(tiles), tiles))
    assert psnr(theirs, ours) > 35


def test_scans_with_gaps_fine_tune_the_default(tmp_path):
    start = load_model()
    model = train([SCAN], steps=1, batch_size=1, optimizer=optax.sgd(1e-3))
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert type(loaded) is type(start) and loaded.denoises
    assert not np.allclose(
        loaded.parameters[FINISH]["exit"], start.parameters[FINISH]["exit"], 0, 0
    )
    assert_allclose(loaded.parameters[WHOLE]["fine_in"], start.parameters[WHOLE]["fine_in"], 0)


def test_the_first_stage_trains_the_whole_canvas_part_and_its_circuits():
    course = Course("qft-hybrid", [IMAGE], [SCAN], [], 1, 1, None, 0, None, seed=SMALL_CANVAS_SEED)
    start = from_tiles(load_model("qft-tiles"))
    model = fit_whole(course, start, scenes.Sources([IMAGE], [SCAN]), WholeStage(0, 0.01, 0.01))
    for part, (new, old) in enumerate(zip(model.parameters, start.parameters, strict=True)):
        moved = {name for name in new if (new[name] != old[name]).any()}
        assert moved == (set(new) if part == WHOLE else set())


def test_retraining_takes_a_trained_model_through_every_stage(monkeypatch):
    tasks, start = [], load_model()
    monkeypatch.setattr(Course, "follow", lambda _, task, __: tasks.append(task) or task.model)
    train([IMAGE], start, retrain=True)
    assert [task.settings["steps"] for task in tasks] == [400, 400, 28300]
    assert all(task.model is start for task in tasks)
    with pytest.raises(ValueError, match="start=load_model"):
        train([IMAGE], retrain=True)
