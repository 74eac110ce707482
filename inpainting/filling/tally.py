"""Sums from which an image's expected error follows, however it was cut up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels


class Tally(NamedTuple):
    """One number a channel in each field. Values are normalised, and `extent` is their unit."""

    extent: Pixels
    gaps: Pixels
    squared_errors: Pixels
    samples: Pixels
    sums: Pixels
    squares: Pixels

    @classmethod
    def of(
        cls, values: Pixels, samples: Mask, squared: Pixels, gaps: Mask, overview: Overview
    ) -> "Tally":
        known = values * samples
        planes = (gaps, squared, samples, known, known * known)
        return cls(overview.extent.ravel(), *(p.sum((1, 2), dtype=np.float64) for p in planes))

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
        return float(1 - np.sum(weights * self.squared_errors) / total) if total else 1.0
