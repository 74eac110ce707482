import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from inpainting import Method, TrainingDiverged, evaluate, inpaint, load_transform, recover
from inpainting.cli import main
from inpainting.files.folders.complete import split_paths
from inpainting.files.lists.tables import read_table
from inpainting.images.metrics import ms_ssim, psnr, ssim
from inpainting.paper.evaluation.claims import claims
from inpainting.paper.evaluation.methods import NAMES
from inpainting.paper.evaluation.report import write_report
from inpainting.paper.evaluation.scores import Score, Sheet, write_record
from inpainting.paper.evaluation.summary import Results
from inpainting.training.search import search_step_sizes
from tests.inpaint.stand_ins import Smooth

ROOT = Path(__file__).parents[3]

pytestmark = pytest.mark.usefixtures("workspace")


def test_every_method_runs_from_one_command():
    small = "--size 16 --solver-steps 2 --train-steps 1 --rates 0.5"
    assert main(f"evaluate images --validation images --train images {small}".split()) == 0
    rows, table = read_table("results/results.csv"), Path("results/table.md").read_text()
    assert {row["method"] for row in rows} == set(NAMES)
    assert all(f"| {name} |" in table for name in NAMES) and "using the ground truth" in table
    assert all(5 < float(row["psnr"]) < 60 for row in rows)
    assert ",'=a.png," in Path("results/results.csv").read_text()


def test_scores_follow_the_protocol():
    table = evaluate(
        "images", "out", ["dct"], validation="images", size=32, solver_steps=5, rates=[0.3]
    )
    by_budget = {}
    for row in read_table("out/results.csv"):
        if row["split"] == "test":
            grey = np.array(Image.open(f"images/{row['image']}").convert("L"))
            top, left = ((side - 32) // 2 for side in grey.shape)
            image = grey[top : top + 32, left : left + 32] / 255
            mask = np.random.default_rng(int(row["image"] == "b.png")).random((32, 32)) < 0.3
            k = int(float(row["budget"]) * mask.sum())
            expected = psnr(image, recover(image, mask, load_transform("dct", 32), k, 5))
            assert float(row["psnr"]) == pytest.approx(expected, abs=1e-3)
            by_budget.setdefault(row["budget"], []).append(expected)
    scores = np.array(list(by_budget.values()))
    assert len(scores) == 6
    assert f"| {scores.max(0).mean():.2f} |" in table and f"| {scores.mean(1).max():.2f} (" in table


def test_each_metric_is_read_at_its_own_best_budget():
    Path("out").mkdir()
    for method, best_ms_ssim in (("dft", 0.8), ("qft-diagonals", 0.9)):
        by_budget = {1: (30.0, 0.5, 0.6), 2: (20.0, 0.9, 0.7), 3: (10.0, 0.1, best_ms_ssim)}
        scores = [
            Score(method, 512, "test", rate, "a", budget, *metrics, 0, 0)
            for rate in (0.1, 0.5)
            for budget, metrics in by_budget.items()
        ]
        Sheet(method, 512, "nothing", 1.0, {}, scores).save(Path("out"))
    table = write_report(Path("out"))
    assert "| 30.00 | 0.900 | 0.800 |" in table
    assert "in MS-SSIM | yes | +0.100 at 10%, +0.100 at 50% | holds |" in table


@pytest.mark.parametrize(
    ("coherence", "milliseconds", "holds"), [(1.25, 1.0, True), (1.9, 4.0, False)]
)
def test_the_verdicts_on_coherence_and_cost_follow_the_records(coherence, milliseconds, holds):
    Path("out").mkdir()
    score = Score("qft-rotations", 512, "test", 0.1, "a", 0.5, 20, 0.5, 0.5, 360, 0)
    Sheet("qft-rotations", 512, "training images", coherence, {}, [score]).save(Path("out"))
    times = {"qft-diagonals": [[64, 9], [512, milliseconds]], "tensor-train": [[64, 9], [512, 2]]}
    write_record(Path("out/timing.json"), {"milliseconds": times})
    assert [claim[1:] for claim in claims(Results(Path("out")))] == [
        ("1.20", f"{coherence:.2f}", holds),
        ("0.4x", f"{milliseconds / 2}x", holds),
    ]


def test_the_times_of_a_run_reach_its_table(monkeypatch):
    times = {"milliseconds": {"qft-diagonals": [[512, 3]], "tensor-train": [[512, 2]]}}
    monkeypatch.setattr(
        "inpainting.cli.evaluate.record_step_times",
        lambda folder: write_record(folder / "timing.json", times),
    )
    assert main(["evaluate", "images", "--methods", "linear", "--size", "16", "--timing"]) == 0
    assert "| 0.4x | 1.5x |" in Path("results/table.md").read_text()


def test_a_run_resumes_and_never_sees_the_truth():
    calls = []

    def fill(image, observed, budget):
        calls.append(not image[~observed].any())
        if len(calls) == 2:
            raise KeyboardInterrupt
        return image, 0

    with pytest.raises(KeyboardInterrupt):
        evaluate("images", "out", {"mine": Method(fill)}, size=32)
    evaluate("images", "out", {"mine": Method(fill)}, size=32)
    assert calls == [True] * 4  # Two images, the sample photograph, and the one interrupted.
    Image.fromarray(data.coins()).save("images/b.png")
    with pytest.raises(ValueError, match="another run"):
        evaluate("images", "out", {"mine": Method(fill)}, size=32)


def test_any_model_is_scored_through_inpaint():
    evaluate("images", "out", {"smooth": Smooth()}, size=64, rates=[0.3])
    (row,) = (row for row in read_table("out/results.csv") if row["image"] == "b.png")
    image, mask = data.camera()[::8, ::8] / 255, np.random.default_rng(1).random((64, 64)) < 0.3
    estimate = inpaint(image, observed=mask, model=Smooth())
    for metric in (psnr, ssim, ms_ssim):
        assert float(row[metric.__name__]) == pytest.approx(metric(image, estimate), abs=1e-3)


def test_a_users_transform_from_the_command_line(monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("my_basis.py").write_text(
        "import inpainting\nbuild = inpainting.load_transform('haar').resized"
    )
    assert (
        main(
            [
                "evaluate",
                "images",
                "--methods",
                "my_basis:build",
                "haar",
                "--size",
                "16",
                "--solver-steps",
                "2",
            ]
        )
        == 0
    )
    rows = read_table("results/results.csv")
    mine, haar = ([r["psnr"] for r in rows if r["method"] == m] for m in ("my_basis:build", "haar"))
    assert mine == haar != []


def test_div2k_is_split_as_in_the_paper():
    for folder, numbers in [("DIV2K_train_HR", range(1, 801)), ("DIV2K_valid_HR", range(801, 901))]:
        os.mkdir(folder)
        for number in numbers:
            Path(folder, f"{number:04}.png").touch()
    splits = [split_paths(".", split) for split in ("train", "validation", "test")]
    assert [(len(paths), paths[0].stem) for paths in splits] == [
        (750, "0001"),
        (50, "0751"),
        (100, "0801"),
    ]


def test_the_search_reports_every_rate(capsys, monkeypatch):
    monkeypatch.setattr("inpainting.training.search.LEARNING_RATES", (0.0, 0.05))
    small = "--size 16 --solver-steps 2 --steps 3 --models qft-phases"
    assert main(f"search images --validation images {small} -o search.csv".split()) == 0
    trials = read_table("search.csv")
    best = max(trials, key=lambda trial: float(trial["psnr"]))
    assert len({trial["psnr"] for trial in trials}) == 2
    assert (
        f"best: --model qft-phases --learning-rate {best['learning_rate']}"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("model", "rates", "steps"),
    [
        ("qft-phases", 7, 0),
        ("qft-tied", 7, 0),
        ("qft-rotations", 7, 5),
        ("butterfly", 0, 5),
        ("butterfly-unconstrained", 7, 0),
    ],
)
def test_the_search_tries_the_step_sizes_that_a_model_has(model, rates, steps, monkeypatch):
    def diverge(*_, **__):
        raise TrainingDiverged("at once")

    monkeypatch.setattr("inpainting.training.search.train_transform", diverge)
    trials = list(search_step_sizes([], [], model))
    assert len({trial.learning_rate for trial in trials} - {None}) == rates
    assert len({trial.cayley_step for trial in trials} - {None}) == steps


def test_the_recorded_results_give_the_committed_table_and_all_figures():
    shutil.copytree(ROOT / "figures" / "results", "recorded")
    assert write_report(Path("recorded")) == (ROOT / "figures" / "results" / "table.md").read_text()
    assert main(["figures", "-o", "drawn"]) == 0
    names = {
        f"{n}.{s}" for n in ("construction", "sample", "curves", "atoms") for s in ("png", "pdf")
    }
    assert set(os.listdir("drawn")) == names
