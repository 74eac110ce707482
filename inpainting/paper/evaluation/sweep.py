"""`evaluate`: scores methods over images, rates and budgets."""

import functools
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from inpainting.files import write_signal
from inpainting.files.description.signal import Signal
from inpainting.files.folders.complete import complete_pages, read_images, split_paths
from inpainting.files.folders.samples import sample_photograph
from inpainting.files.jobs.cluster import run_jobs
from inpainting.images import metrics
from inpainting.images.masks import check_rate, random_mask, require_observed
from inpainting.images.pixels import Pixels, cast_like, grey_crop
from inpainting.paper.evaluation.methods import NAMES, Method, Workshop
from inpainting.paper.evaluation.report import write_report
from inpainting.paper.evaluation.scores import Score, Sheet, sample_path, sheet_path
from inpainting.paper.evaluation.trained import NeedsTraining, Trainer
from inpainting.training import data
from inpainting.training.loop import check_counts
from inpainting.transforms.interface import wire_counts

Folder = str | os.PathLike[str]

_TRAINING_SOLVER_STEPS = 100


class _Subject(NamedTuple):
    """An image, and its place among the sorted files, which seeds its masks."""

    split: str
    name: str
    seed: int
    pixels: Pixels


class _Job(NamedTuple):
    label: str
    method: Method
    subject: _Subject
    rate: float


def evaluate(
    images: Folder,
    output: Folder,
    methods: Iterable[str] | Mapping[str, Any] | None = None,
    *,
    validation: Folder | None = None,
    train: Folder | None = None,
    rates: Sequence[float] = (0.1,),
    size: int = 512,
    solver_steps: int = 300,
    limit: int | None = None,
    validation_limit: int | None = None,
    retrain: bool = False,
    train_steps: int = 200,
    scheduler: str | None = None,
    progress: bool = False,
    report: Callable[[str], None] = print,
) -> str:
    """Score methods on the grey centre crops of a folder, and return the Markdown tables.

    Image `i` has the mask `default_rng(i).random(shape) < rate` under every method. Scores add up
    in `output`, where a later call skips what is done; `results.csv` and `table.md` cover it all.

    Args:
        methods: names, model paths or "module:factory"; or a dict from labels to any of those, a
            `Transform`, a model or a `Method`. By default, all that can be had.
        validation: images on which one budget is fixed for each method, at the first rate.
        train: images for the methods that are not shipped, and with `retrain` for those that are.
        limit, validation_limit: use only the first so many images.
        scheduler: the address of a Dask cluster to run on.
        report: is told of each file or method that has to be passed over.
    """
    wire_counts(size)
    counts = {"limit": limit, "validation_limit": validation_limit}
    check_counts(solver_steps=solver_steps, **{k: v for k, v in counts.items() if v is not None})
    rates, folder = list(dict.fromkeys(map(check_rate, rates))), Path(output)
    if size < 16 or not rates:
        raise ValueError("give a size of at least 16, which SSIM needs, and at least one rate")
    if Path(images, "DIV2K_train_HR").is_dir():
        validation, train = validation or images, train or images
    tests = _subjects(images, "test", size, limit, report)
    others = (
        _subjects(validation, "validation", size, validation_limit, report) if validation else []
    )
    others.append(_Subject("sample", "sample", 0, grey_crop(sample_photograph(), (size, size))))
    folder.mkdir(parents=True, exist_ok=True)

    @functools.cache
    def training_images() -> list[Pixels]:
        return list(read_images(split_paths(train or "", "train"), report))

    trainer = Trainer(
        folder / "models",
        size,
        train_steps,
        solver_steps=min(solver_steps, _TRAINING_SOLVER_STEPS),
        images=training_images if train else None,
        retrain=retrain,
        progress=progress,
        report=report,
    )
    workshop = Workshop(size, solver_steps, trainer)
    sources = methods if isinstance(methods, Mapping) else {str(m): m for m in methods or NAMES}
    sheets, jobs = {}, []
    for label, source in sources.items():
        try:
            method = workshop.method(source)
        except NeedsTraining as error:
            if methods is not None:
                raise
            report(f"left out: {error}")
            continue
        sheets[label] = _resumed(folder, label, method, size, solver_steps, tests + others)
        done = {(score.split, score.image, score.rate) for score in sheets[label].scores}
        wanted = [(subject, rate) for rate in rates for subject in tests]
        wanted += [(s, rates[0]) for s in others if s.split == "sample" or len(method.budgets) > 1]
        jobs += [_Job(label, method, s, r) for s, r in wanted if (s.split, s.name, r) not in done]
    results = run_jobs(_score, jobs, scheduler)
    failures = []
    for job, result in tqdm(results, "evaluating", len(jobs), unit="image", disable=not progress):
        if isinstance(result, Exception):
            failures.append(result)
            report(f"{job.label} failed on {job.subject.name}: {result}")
        else:
            _record(folder, sheets[job.label], job, *result)
    tables = write_report(folder)
    if failures:
        raise ValueError(
            f"{len(failures)} of {len(jobs)} runs failed, and the rest are in {folder}: "
            "mend the cause and run the same command again"
        ) from failures[0]
    return tables


def _subjects(
    folder: Folder, split: str, size: int, limit: int | None, report: Callable[[str], None]
) -> list[_Subject]:
    subjects = []
    for index, path in enumerate(split_paths(folder, split)[:limit]):
        try:
            crop = grey_crop(complete_pages(path)[0], (size, size))
            subjects.append(_Subject(split, path.name, index, crop))
        except (ValueError, OSError, ImportError) as error:
            report(f"skipped {path.name}: {error}")
    if not subjects:
        raise ValueError(f"{folder} holds no {split} image that can be read")
    return subjects


def _resumed(
    folder: Path, label: str, method: Method, size: int, solver_steps: int, subjects: list[_Subject]
) -> Sheet:
    """The scores so far, provided that they come from the same model, steps and images."""
    settings = {
        "solver steps": solver_steps,
        "budgets": list(method.budgets),
        "model": method.fingerprints[0],
        **({"method": method.name} if method.name else {}),
        **{
            f"{s.split} image {s.seed}": f"{data.fingerprint(s.pixels)[:8]} {s.name}"
            for s in subjects
            if s.split != "sample"
        },
    }
    path = sheet_path(folder, label, size)
    if not path.exists():
        return Sheet(label, size, method.fitted_on, method.coherence, settings)
    sheet = Sheet.load(path)
    if _is_same_model(sheet, method):
        sheet.settings["model"] = settings["model"]
    if changed := [
        key for key, value in settings.items() if sheet.settings.get(key, value) != value
    ]:
        raise ValueError(
            f"{path} holds scores from another run ({changed[0]} differs): "
            "choose another output folder, or delete that file"
        )
    sheet.settings |= settings
    return sheet


def _is_same_model(sheet: Sheet, method: Method) -> bool:
    if sheet.settings.get("model") in method.fingerprints:
        return True
    # Older sheets name no method, and their hash of these two models holds only on the machine
    # that wrote it. Their coherence, which any training moves, identifies them instead.
    return (
        "method" not in sheet.settings
        and method.name.removesuffix("-soft") in ("qft-rotations", "butterfly")
        and math.isclose(sheet.coherence or 0, method.coherence or 0, rel_tol=1e-12)
    )


def _score(job: _Job) -> tuple[list[Score], Pixels | None]:
    """The scores at every budget and, for the sample photograph, the best estimate."""
    split, name, seed, image = job.subject
    observed = random_mask(image.shape, job.rate, seed)
    require_observed(observed)
    scores, estimates = [], []
    for budget in job.method.budgets:
        start = time.perf_counter()
        estimate, reals = job.method.fill(image * observed, observed, budget)
        estimates.append(np.asarray(estimate))
        seconds = round(time.perf_counter() - start, 2)
        exact = metrics.psnr(image, estimates[-1]), *metrics.ssim_and_ms_ssim(image, estimates[-1])
        psnr, ssim, ms_ssim = (round(value, 4) for value in exact)
        key = (job.label, len(image), split, job.rate, name, budget)
        scores.append(Score(*key, psnr, ssim, ms_ssim, int(reals), seconds))
    best = int(np.argmax([score.psnr for score in scores]))
    return scores, estimates[best] if split == "sample" else None


def _record(
    folder: Path, sheet: Sheet, job: _Job, scores: list[Score], sample: Pixels | None
) -> None:
    if sample is not None:
        path = sample_path(folder, job.label, sheet.size, job.rate)
        path.parent.mkdir(exist_ok=True)
        write_signal(Signal.of(cast_like(255 * sample, np.dtype(np.uint8)), "yx"), path)
    sheet.scores = sorted(sheet.scores + scores)
    sheet.save(folder)
