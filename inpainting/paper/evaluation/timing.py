"""Time per full-resolution step against the image's side."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from inpainting.files.folders.samples import sample_photograph
from inpainting.images.masks import random_mask
from inpainting.images.pixels import grey_crop
from inpainting.models.catalogue import load_transform
from inpainting.paper.baselines import tensor_train
from inpainting.paper.evaluation.scores import write_record
from inpainting.transforms.recovery import budget_to_k, recover

TIMING_FILE = "timing.json"

_SIDES = (64, 128, 256, 512, 1024, 2048)
_STEPS, _RANK = 20, 96


def record_step_times(folder: Path) -> None:
    """Measure, on what should be an otherwise idle machine."""
    times: dict[str, list[tuple[int, float]]] = {}
    for side in _SIDES:
        for name, run in _runs(side).items():
            seconds = min(_seconds(run) for _ in range(4))
            times.setdefault(name, []).append((side, round(1e3 * seconds / _STEPS, 4)))
    write_record(folder / TIMING_FILE, {"milliseconds": times})


def _runs(side: int) -> dict[str, Callable[[], Any]]:
    image = grey_crop(sample_photograph(), (side, side))
    observed = random_mask(image.shape, 0.1, 0)
    k = budget_to_k(0.125, observed)
    diagonals, wavelet = (load_transform(name).resized(side) for name in ("qft-diagonals", "sym8"))
    target, weights = (tensor_train.interleaved(a.astype(np.float32)) for a in (image, observed))
    train = tensor_train.truncated(tensor_train.decomposed(target), _RANK)
    return {
        "qft-diagonals": lambda: recover(image, observed, diagonals, k, _STEPS),
        "sym8": lambda: recover(image, observed, wavelet, k, _STEPS),
        "tensor-train": lambda: tensor_train.fit(train, target, weights, _STEPS, 0.01),
    }


def _seconds(run: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(run())
    return time.perf_counter() - start
