"""Means over images, from recorded scores."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from pathlib import Path

import numpy as np

from inpainting.paper.evaluation.methods import NAMES
from inpainting.paper.evaluation.scores import Score, Sheet, load_sheets

PAPERS_RATE = 0.1


class Results:
    """A results folder. Its main table is at the largest size, and at 10% if that was run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sheets = load_sheets(folder, NAMES)
        self.scores = [score for sheet in self.sheets for score in sheet.scores]
        tested = [score for score in self.scores if score.split == "test"]
        if not tested:
            raise ValueError(f"{folder} holds no scores: run tn-inpaint evaluate -o {folder} first")
        self.size = max(score.size for score in tested)
        self.rates = sorted({score.rate for score in tested if score.size == self.size})
        self.rate = PAPERS_RATE if PAPERS_RATE in self.rates else self.rates[0]

    @property
    def main_sheets(self) -> list[Sheet]:
        return [s for s in self.sheets if s.size == self.size and self.best(s.method)]

    def select(
        self, method: str, rate: float | None = None, size: int | None = None, split: str = "test"
    ) -> list[Score]:
        sheets = [s for s in self.sheets if (s.method, s.size) == (method, size or self.size)]
        wanted = (split, rate or self.rate)
        return [score for s in sheets for score in s.scores if (score.split, score.rate) == wanted]

    def best(
        self,
        method: str,
        rate: float | None = None,
        size: int | None = None,
        split: str = "test",
        metric: str = "psnr",
    ) -> dict[str, Score]:
        """Each image's score at the budget with the highest `metric`, which uses the truth."""
        ascending = sorted(self.select(method, rate, size, split), key=attrgetter(metric))
        return {score.image: score for score in ascending}

    def fixed_budget(self, method: str) -> float | None:
        """The budget with the highest mean PSNR on validation, or the method's only one."""
        if len(budgets := {score.budget for score in self.select(method)}) == 1:
            return budgets.pop()
        by_budget = defaultdict(list)
        for score in self.select(method, split="validation"):
            by_budget[score.budget].append(score)
        return max(by_budget, key=lambda budget: mean(by_budget[budget]), default=None)

    def by_rate(self, metric: str = "psnr") -> dict[str, list[list[Score]]]:
        """For the methods run at every rate, their best scores on the images common to all."""
        swept = {
            sheet.method: [self.best(sheet.method, rate, metric=metric) for rate in self.rates]
            for sheet in self.main_sheets
        }
        swept = {method: runs for method, runs in swept.items() if all(runs)}
        images = common_images([run for runs in swept.values() for run in runs])
        return {m: [[run[image] for image in images] for run in runs] for m, runs in swept.items()}

    def lead(self, ahead: str, behind: str, size: int | None = None) -> float | None:
        """By how many dB one method leads another, on the images that both have."""
        runs = [self.best(method, size=size) for method in (ahead, behind)]
        leads = [runs[0][image].psnr - runs[1][image].psnr for image in common_images(runs)]
        return float(np.mean(leads)) if leads else None


def common_images(runs: Sequence[dict[str, Score]]) -> list[str]:
    return sorted(set(runs[0]).intersection(*runs)) if runs else []


def mean(scores: Iterable[Score], metric: str = "psnr") -> float:
    return float(np.mean([getattr(score, metric) for score in scores]))
