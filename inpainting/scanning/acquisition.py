"""`Acquisition`: the loop that asks where to sample, and is told what was measured."""

import dataclasses
import operator
import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import tncircuit as tn
from inpainting.filling import Reconstruction, reconstruct
from inpainting.filling.blas import one_blas_thread
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import DEFAULT_MODEL, ModelSource, as_model
from inpainting.scanning import paths, voids
from inpainting.scanning.checks import checked_positions, checked_shape, checked_values
from inpainting.scanning.lag import Lag, checked_lag, lag_of, note_on
from inpainting.scanning.need import need_of
from inpainting.scanning.preview import Sketch
from inpainting.scanning.visits import Visits, denoiser, nearest_pixels

FORMAT, FORMAT_VERSION, _MOST_BYTES = "tncircuit acquisition", 1, 2**33

# The model fills anew once the samples have grown by this factor. Until then, its last fill is
# only corrected.
_GROWTH = 1.2

_NO_PIXELS = np.zeros((0, 2), np.intp)


class Acquisition:
    """Chooses where a scan samples next, and fills in what it has measured. It drives no hardware.

    Args:
        shape: the image's (height, width).
        path: "points", "line-hop", "lines" or "spiral". All but the spiral adapt to what is told.
        seed: the same one, told the same, asks the same.
        lag: the share of each jump by which the probe falls short, or "auto" to estimate it. Tell
            the positions that were commanded then.

    >>> scan = Acquisition((32, 32))
    >>> positions = scan.ask(100)
    >>> scan.tell(positions, np.sin(positions[:, 0] / 5))
    >>> scan.preview().shape
    (32, 32)
    """

    def __init__(
        self, shape: tuple[int, int], path: str = "points", seed: int = 0, lag: float | str = 0.0
    ) -> None:
        if path not in list(paths.PATHS):
            raise ValueError(f"there is no path {path!r}: choose among {', '.join(paths.PATHS)}")
        self._shape, self._path, self._told_lag = checked_shape(shape), path, checked_lag(lag)
        self._seed = _whole(seed, "seed")
        self._commands, self._values = np.zeros((0, 2)), np.zeros(0)
        self._has_value, self._used = np.zeros(0, bool), np.zeros(self._shape, bool)
        # Asked for and not yet told, and the rest of a line or arm that is still to be asked for.
        self._awaited = self._queued = _NO_PIXELS
        self._n_sketched = 0
        # What follows from the samples, each with how many it took in.
        self._lags: dict[int, Lag] = {}
        self._sketches: dict[int, Sketch] = {}

    def __repr__(self) -> str:
        return f"<Acquisition of {self._shape} by {self._path}, told {len(self._values):,} samples>"

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    @property
    def positions(self) -> Pixels:
        """All that were told, in order."""
        return self._commands.copy()

    @property
    def values(self) -> Pixels:
        """A masked array, if any were told as masked."""
        values = self._values.copy()
        return values if self._has_value.all() else _masked(values, self._has_value)

    @property
    def awaited(self) -> Pixels:
        """The positions that were asked for and not yet told, as after a crash."""
        return self._awaited.copy()

    @property
    def lag(self) -> float:
        """The share that was given, or with "auto" the estimate from all samples so far."""
        return self._lag(len(self._values)).share

    @one_blas_thread()
    def ask(self, count: int) -> Pixels:
        """Rows and columns of `count` more pixels, in the order to visit them.

        None was asked for or told before, so there are fewer once the image is used up. A line
        that one batch leaves unfinished opens the next.
        """
        count, free = _whole(count, "count"), ~self._used
        chosen = self._queued[free[*self._queued.T]]
        wanted = min(count, int(free.sum()))
        if len(chosen) < wanted:
            chosen = self._extended(chosen, wanted)
        batch, self._queued = chosen[:wanted], chosen[wanted:]
        self._used[*batch.T], self._awaited = True, np.concatenate([self._awaited, batch])
        return batch.copy()

    def tell(self, positions: ArrayLike, values: ArrayLike) -> None:
        """Record (n, 2) rows and columns, in the order visited, and (n,) or (n, channels) values.

        Positions need not be those asked for, and may be fractional or repeated. A table's
        columns x and y are known by name. A masked value stands for a visit that measured nothing.
        """
        places = checked_positions(positions, self._shape)
        found, has_value = checked_values(values, len(places), self._values)
        if not len(places):
            return
        pixels, told = nearest_pixels(places, self._shape), np.zeros(self._shape, bool)
        told[*pixels.T] = True
        others = self._awaited[~told[*self._awaited.T]]
        # Samples that came down beside their commands stand for the oldest of those.
        astray = np.count_nonzero(~self._used[*pixels.T])
        self._values = np.concatenate([self._values, found]) if len(self._values) else found.copy()
        self._commands = np.concatenate([self._commands, places])
        self._has_value = np.concatenate([self._has_value, has_value])
        self._used, self._awaited = self._used | told, others[astray:]
        if self._has_value.sum() > _GROWTH * self._has_value[: self._n_sketched].sum():
            self._n_sketched = len(self._values)

    @one_blas_thread()
    def preview(self) -> Pixels:
        """A quick fill, of (height, width) or (height, width, channels)."""
        self._require_samples()
        image = self._sketch().image(self._visits(self._n_sketched))
        return image.reshape(*self._shape, *self._values.shape[1:])

    def reconstruct(
        self, *, denoise: bool = False, model: ModelSource = DEFAULT_MODEL
    ) -> Reconstruction:
        """The full result, with the error to expect. See `inpainting.reconstruct`."""
        self._require_samples()
        model, count = as_model(model), len(self._values)
        visits, shape = self._visits(count), (*self._shape, *self._values.shape[1:])
        settled = visits.settled(denoiser(model))
        result = reconstruct(settled.measured[0], model=model, denoise=denoise, axes="yxc")
        return dataclasses.replace(
            result,
            image=settled.finished(result.image[None], denoise).reshape(shape),
            uncertainty=result.uncertainty.reshape(shape),
            notes=(
                *result.notes,
                *note_on(self._lag(count), self._told_lag),
                *visits.notes(),
                *_note_on_voids(visits),
            ),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything atomically, so that `load` goes on exactly as this would."""
        header = {"shape": self._shape, "path": self._path, "seed": self._seed}
        header |= {"lag": self._told_lag, "sketched": self._n_sketched}
        arrays = {"positions": self._commands, "values": self._values, "used": self._used}
        arrays |= {"has_value": self._has_value, "awaited": self._awaited, "queued": self._queued}
        tn.archive.write(path, FORMAT, FORMAT_VERSION, header, arrays, _MOST_BYTES)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        with tn.archive.read(path, FORMAT, FORMAT_VERSION, _MOST_BYTES) as (header, arrays):
            if list(arrays["used"].shape) != header["shape"]:
                raise ValueError("its mask has another shape than its image")
            scan = cls(header["shape"], header["path"], header["seed"], header["lag"])
            scan.tell(arrays["positions"], _masked(arrays["values"], arrays["has_value"]))
            scan._used |= arrays["used"]
            scan._awaited, scan._queued = (
                nearest_pixels(checked_positions(arrays[name], scan._shape), scan._shape)
                for name in ("awaited", "queued")
            )
            scan._n_sketched = _whole(header["sketched"], "sketched")
            sketched = scan._has_value[: scan._n_sketched]
            if len(sketched) < scan._n_sketched or sketched.any() != scan._has_value.any():
                raise ValueError("it counts other samples than it holds")
        return scan

    def _extended(self, chosen: Pixels, count: int) -> Pixels:
        lag, need = self._lag(self._n_sketched), np.ones(self._shape, np.float32)
        if self._has_value.any() and self._path != "spiral":
            need = need_of(self._sketch(), self._visits(self._n_sketched))
        rng = np.random.default_rng([self._seed, int(self._used.sum())])
        while len(chosen) < count:
            commands = np.concatenate([self._commands, self._awaited, chosen])
            reached, taken, free = lag.reached(commands), np.zeros(self._shape, bool), ~self._used
            taken[*nearest_pixels(reached, self._shape).T], free[*chosen.T] = True, False
            crowded = voids.crowding(taken, free)
            probe = reached[-1] if len(reached) else np.zeros(2)
            field, lacking = paths.Field(crowded, need, probe, count, rng), count - len(chosen)
            more = paths.PATHS[self._path](field, lacking)
            # The last few pixels of an image lie on no whole line or arm.
            more = more if len(more) else paths.points(field, lacking)
            if self._path == "points":
                more = lag.aimed(more, commands, free)
            chosen = np.concatenate([chosen, more])
        return chosen

    def _require_samples(self) -> None:
        if not self._has_value.any():
            raise ValueError(
                "nothing has been measured, so there is nothing to fill from: tell first"
            )

    def _lag(self, count: int) -> Lag:
        """From the first `count` samples."""
        if count not in self._lags:
            values = self._values[:count].reshape(count, -1 if count else 1)
            if self._told_lag:
                values = np.where(self._has_value[:count, None], values, np.nan)
            self._lags[count] = lag_of(self._commands[:count], values, self._told_lag)
        return self._lags[count]

    def _visits(self, lag_from: int) -> Visits:
        values = self._values.reshape(len(self._values), -1)
        reached = self._lag(lag_from).reached(self._commands)
        return Visits(reached[self._has_value], values[self._has_value], (1, *self._shape))

    def _sketch(self) -> Sketch:
        """It depends on what was told and in which batches, and not on when it was looked at."""
        visits, first = (
            self._visits(self._n_sketched),
            int(self._has_value[: self._n_sketched].sum()),
        )
        if (count := len(visits.values)) not in self._sketches:
            early = Visits(visits.positions[:first], visits.values[:first], visits.shape)
            full = self._sketches.get(first) or Sketch.of(early, denoiser(as_model(DEFAULT_MODEL)))
            self._sketches = {first: full, count: full.updated(visits)}
        return self._sketches[count]


def _masked(values: Pixels, has_value: Pixels) -> Pixels:
    return np.ma.array(values, mask=np.broadcast_to(~has_value, values.T.shape).T.copy())


def _note_on_voids(visits: Visits) -> list[str]:
    from scipy.ndimage import distance_transform_edt  # Slow to import.

    width = 2 * distance_transform_edt(visits.counts()[0, ..., 0] == 0).max()
    return [
        f"A feature up to {width:.0f} pixels wide could lie between the samples, unseen by the "
        "expected error too."
    ] * bool(width)


def _whole(number: Any, name: str) -> int:
    if isinstance(number, bool) or not hasattr(number, "__index__") or number < 0:
        raise ValueError(f"{name} is {number!r}: give a whole number that is not negative")
    return operator.index(number)
