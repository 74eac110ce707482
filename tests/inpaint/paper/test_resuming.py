"""What a second run into a results folder takes over, and what it refuses."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from PIL import Image
from skimage import data

from inpainting import evaluate, load_model
from inpainting.files.lists.tables import read_table
from inpainting.paper.evaluation.scores import Sheet, load_sheets

ROOT = Path(__file__).parents[3]
SMALL = {"size": 16, "solver_steps": 2, "rates": [0.5]}
TRAINING = {"train": "images", "train_steps": 1, **SMALL}

pytestmark = pytest.mark.usefixtures("workspace")


@pytest.fixture
def released():
    """Version 1 of a results folder, in out/, with scores for the first image."""
    shutil.copytree(ROOT / "tests" / "formats" / "results-1", "out")
    return ["qft-rotations", "butterfly-unconstrained", "transform-learning"]


@pytest.fixture
def other_images():
    shutil.copytree("images", "others")
    Image.fromarray(data.coins()).save("others/b.png")
    return "others"


def test_a_released_folder_resumes(released):
    before = {score for sheet in load_sheets(Path("out"), ()) for score in sheet.scores}
    evaluate("images", "out", released, **TRAINING)
    after = {score for sheet in load_sheets(Path("out"), ()) for score in sheet.scores}
    assert before < after
    assert {(s.method, s.image) for s in after - before} == {(m, "b.png") for m in released}


def test_the_recorded_scores_resume(monkeypatch):
    sheets = load_sheets(ROOT / "figures" / "results", ())
    unshipped = ("butterfly-unconstrained", "transform-learning")
    Path("out").mkdir()
    for sheet in sheets:
        # The recorded photographs are not in the repository, so these two stand in for them.
        sheet.settings = {k: v for k, v in sheet.settings.items() if "image" not in k}
        sheet.save(Path("out"))
    monkeypatch.setattr("inpainting.paper.evaluation.sweep.run_jobs", lambda *_: [])
    for size in {sheet.size for sheet in sheets}:
        methods = [s.method for s in sheets if s.size == size and s.method not in unshipped]
        table = evaluate("images", "out", methods, size=size)
    assert all(f"| {sheet.method} |" in table for sheet in sheets)


def test_released_scores_of_other_rotations_are_refused(released):
    sheet = Sheet.load(Path("out/scores/qft-rotations-16.json"))
    sheet.coherence += 1e-6
    sheet.save(Path("out"))
    with pytest.raises(ValueError, match="model differs"):
        evaluate("images", "out", ["qft-rotations"], **SMALL)


@pytest.mark.parametrize("name", ["qft-rotations", "butterfly"])
@pytest.mark.parametrize("error", [-4e-15, 4e-15])
def test_a_machines_rounding_does_not_change_a_shipped_model(name, error, monkeypatch):
    model = load_model(name)
    elsewhere = model.with_parameters(
        jax.tree.map(lambda p: p + error * (1 + 1j) if np.iscomplexobj(p) else p, model.parameters)
    )
    monkeypatch.setattr(
        "inpainting.paper.evaluation.methods.recover", lambda image, *_, **__: image
    )
    monkeypatch.setattr("inpainting.paper.evaluation.methods.BUDGETS", [0.5])
    first = evaluate("images", "out", {"mine": model}, limit=1)
    assert evaluate("images", "out", {"mine": elsewhere}, limit=1) == first


def test_another_method_under_the_same_label_is_refused():
    evaluate("images", "out", {"mine": "dct"}, **SMALL)
    for other in ("haar", "dct-soft"):
        with pytest.raises(ValueError, match="method differs"):
            evaluate("images", "out", {"mine": other}, **SMALL)


def test_retraining_otherwise_is_refused(other_images):
    options = TRAINING | {"retrain": True}
    first = evaluate("images", "out", ["qft-phases"], **options)
    assert evaluate("images", "out", ["qft-phases"], **options) == first
    # The model must be refused for itself, also where it has no scores yet.
    shutil.rmtree("out/scores")
    for change, cause in [
        ({"train_steps": 5}, "steps"),
        ({"train_steps": 5, "train": None}, "steps"),
        ({"solver_steps": 3}, "solver_steps"),
        ({"train": other_images}, "data"),
    ]:
        with pytest.raises(ValueError, match=rf"other settings \({cause}\)"):
            evaluate("images", "out", ["qft-phases"], **options | change)


@pytest.mark.parametrize("method", ["butterfly-unconstrained", "transform-learning"])
def test_other_training_images_are_refused(method, released, other_images):
    # The first refusal is of the file as it was released, and the second after a run took it over.
    for _ in range(2):
        with pytest.raises(ValueError, match=r"other settings \(data\)"):
            evaluate("images", "out", [method], **TRAINING | {"train": other_images})
        evaluate("images", "out", [method], limit=1, **TRAINING)


def test_kept_models_are_scored_without_training_images(released):
    messages = []
    evaluate("images", "out", released[1:], report=messages.append, **SMALL)
    rows = read_table("out/results.csv")
    assert {row["method"] for row in rows if row["image"] == "b.png"} == set(released[1:])
    assert len(messages) == 1 and "other steps" in messages[0]
