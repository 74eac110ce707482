"""Sums from which an image's expected error and notes follow, however it was cut up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inpainting.images import pyramid
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels


class Tally(NamedTuple):
    """One number a channel in each field. Values are from `centre`, in units of `extent`."""

    extent: Pixels
    centre: Pixels
    gaps: Pixels
    squared_errors: Pixels
    samples: Pixels
    sums: Pixels
    squares: Pixels
    # Counts of what `notes` tells of: samples, gaps, and for the last two, canvases.
    outliers: Pixels
    replaced: Pixels
    untested: Pixels
    censored: Pixels
    between_lines: Pixels
    compressed: Pixels
    rescaled: Pixels
    # 1 for a channel of labels, whose squared error is 1 where one is wrong.
    labelled: Pixels

    @classmethod
    def of(cls, overview: Overview, values: Pixels, samples: Mask, **others: Pixels) -> "Tally":
        """`others` are the remaining fields, as planes or as one number a channel."""
        # Each sample stands for the area around it, so that a dense patch is not the whole image.
        weights = samples / (pyramid.blur(samples.astype(np.float32), 3) + 1e-9)
        known = values * weights
        others.setdefault("labelled", np.zeros(len(values)))
        fields = {"samples": weights, "sums": known, "squares": known * values, **others}
        sums = {k: v.reshape(len(v), -1).sum(1, dtype=np.float64) for k, v in fields.items()}
        return cls(overview.error_unit.ravel(), overview.mean.ravel(), **sums)

    @classmethod
    def of_samples(cls, overview: Overview, values: Pixels, samples: Mask) -> "Tally":
        others = set(cls._fields[2:]) - {"samples", "sums", "squares"}
        return cls.of(overview, values, samples, **dict.fromkeys(others, np.zeros(len(values))))

    @classmethod
    def of_labels(cls, gaps: Pixels, wrong: Pixels, by_chance: Pixels) -> "Tally":
        """`by_chance` is the share that the commonest label would get wrong."""
        ones, nothing = np.ones(len(gaps)), cls(*np.zeros((len(cls._fields), len(gaps))))
        known = {"extent": ones, "samples": ones, "labelled": ones}
        return nothing._replace(gaps=gaps, squared_errors=wrong, squares=by_chance, **known)

    def without_samples(self) -> "Tally":
        nothing = np.zeros_like(self.samples)
        return self._replace(samples=nothing, sums=nothing, squares=nothing)

    @classmethod
    def of_pieces(cls, parts: Iterable["Tally"]) -> "Tally":
        """The same channels, from different places."""
        each = cls(*map(np.stack, zip(*parts, strict=True)))
        # A canvas may have units of its own. Those of one that has samples serve all.
        sizes = each.extent * ((each.samples > 0) | ~each.samples.any(0))
        extent, centre = (np.take_along_axis(f, sizes.argmax(0)[None], 0)[0] for f in each[:2])
        gain, shift = each.extent / extent, (each.centre - centre) / extent
        each = each._replace(
            squared_errors=each.squared_errors * gain**2,
            sums=each.sums * gain + each.samples * shift,
            squares=each.squares * gain**2 + (2 * each.sums * gain + each.samples * shift) * shift,
        )
        return cls(extent, centre, *(field.sum(0) for field in each[2:]))

    @classmethod
    def of_channels(cls, parts: Iterable["Tally"]) -> "Tally":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def expected_error(self) -> float:
        """The root mean square over all gaps, or for labels the share that is wrong."""
        if self.labelled.any():
            return float(self.squared_errors.sum() / max(self.gaps.sum(), 1))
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
