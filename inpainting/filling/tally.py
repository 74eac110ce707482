"""Sums from which an image's expected error and notes follow, however it was cut up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels


class Tally(NamedTuple):
    """One number a channel in each field. Values are normalised, and `extent` is their unit."""

    extent: Pixels
    gaps: Pixels
    squared_errors: Pixels
    samples: Pixels
    sums: Pixels
    squares: Pixels
    # Counts of what `notes` tells of: samples, gaps, and for the last two, canvases.
    outliers: Pixels
    replaced: Pixels
    untested: Pixels
    between_lines: Pixels
    compressed: Pixels
    rescaled: Pixels

    @classmethod
    def of(cls, extent: Pixels, values: Pixels, samples: Mask, **others: Pixels) -> "Tally":
        """`others` are the remaining fields, as planes or as one number a channel."""
        known = values * samples
        fields = {"samples": samples, "sums": known, "squares": known * known, **others}
        sums = {k: v.reshape(len(v), -1).sum(1, dtype=np.float64) for k, v in fields.items()}
        return cls(extent.ravel(), **sums)

    @classmethod
    def of_pieces(cls, parts: Iterable["Tally"]) -> "Tally":
        """The same channels, from different places."""
        extents, *sums = zip(*parts, strict=True)
        return cls(extents[0], *(np.sum(field, 0) for field in sums))

    @classmethod
    def of_channels(cls, parts: Iterable["Tally"]) -> "Tally":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def expected_error(self) -> float:
        """The root mean square over all gaps."""
        unit = self.extent.max() or 1.0  # Squares of the values themselves might overflow.
        total = np.sum(self.squared_errors * (self.extent / unit) ** 2)
        return float(unit * np.sqrt(total / max(self.gaps.sum(), 1)))

    def explained(self) -> float:
        """The share of the gaps' variance that the fill predicts and the mean alone does not."""
        count = np.maximum(self.samples, 1)
        variance = np.maximum(self.squares / count - (self.sums / count) ** 2, 0)
        weights = (self.extent / (self.extent.max() or 1.0)) ** 2
        total = np.sum(weights * variance * self.gaps)
        errors = np.sum(weights * self.squared_errors)
        return float(1 - errors / total) if total else float(not errors)
