"""Plays sub-sampled scans on a complete one, to see what each rate and path would have given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from inpainting.filling import inpaint
from inpainting.images.pixels import Pixels
from inpainting.scanning.acquisition import Acquisition

RASTER, COMPLETE = "coarse raster", "complete, same dose"

# Each batch adds about this share to the samples, and the first is this share of the least rate.
_BATCH = 0.2


class Dose(NamedTuple):
    """A sample's mean `counts` at full dwell, and the deviation that each reading adds to them."""

    counts: float
    read_noise: float = 0.0

    def measured(self, truth: Pixels, dwell: float, rng: np.random.Generator) -> Pixels:
        """In the truth's units. Where that is negative, its least value stands for no counts."""
        dark = min(truth.min(), 0)
        gain = dwell * self.counts / (truth - dark).mean()
        counts = rng.poisson(np.minimum(gain * (truth - dark), 1e15))
        return np.asarray((counts + rng.normal(0, self.read_noise, truth.shape)) / gain + dark)


class Outcome(NamedTuple):
    """The root mean square `error` over all pixels."""

    method: str
    rate: float
    error: float


def rehearsed(
    truth: Pixels, rates: Sequence[float], paths: Sequence[str], dose: Dose | None, seed: int
) -> Iterator[Outcome]:
    """`truth` is (rows, columns, channels). With a `dose` it is taken as clean, and every result
    is denoised.
    """
    rng, shape = np.random.default_rng(seed), (truth.shape[0], truth.shape[1])
    scan, rates = truth if dose is None else dose.measured(truth, 1, rng), sorted(rates)

    def error(image: Pixels, pixels: Pixels | None) -> float:
        observed = np.full(shape, pixels is None)
        if pixels is not None:
            observed[*pixels.T] = True
        filled = inpaint(image, observed=observed, denoise=dose is not None, axes="yxc")
        return float(np.sqrt(np.mean((filled - truth) ** 2)))

    counts = [max(round(rate * shape[0] * shape[1]), 1) for rate in rates]
    for path in paths:
        for rate, pixels in zip(rates, _played(scan, path, counts, seed), strict=True):
            yield Outcome(path, rate, error(scan, pixels))
    for rate in rates:
        yield Outcome(RASTER, rate, error(scan, coarse_raster(shape, rate)))
    if dose is None:
        return
    for rate in rates:
        yield Outcome(COMPLETE, rate, error(dose.measured(truth, rate, rng), None))


def _played(scan: Pixels, path: str, counts: list[int], seed: int) -> Iterator[Pixels]:
    shape = (scan.shape[0], scan.shape[1])
    if path == "spiral":  # It does not adapt, and is at its best as a single arm.
        yield from (Acquisition(shape, path, seed).ask(count) for count in counts)
        return
    acquisition = Acquisition(shape, path, seed)
    for count in counts:
        while (told := len(acquisition.positions)) < count:
            pixels = acquisition.ask(min(int(_BATCH * max(told, counts[0])) + 1, count - told))
            acquisition.tell(pixels, scan[*pixels.T])
        yield acquisition.positions.astype(np.intp)


def coarse_raster(shape: tuple[int, int], rate: float) -> Pixels:
    """The pixels of a scan with fewer lines, and as many fewer pixels on each."""
    counts = (max(round(side * rate**0.5), 1) for side in shape)
    kept = [
        ((np.arange(n) + 0.5) * side / n).astype(np.intp)
        for n, side in zip(counts, shape, strict=True)
    ]
    return np.stack(np.meshgrid(*kept, indexing="ij"), -1).reshape(-1, 2)
