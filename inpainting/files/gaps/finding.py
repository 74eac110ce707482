"""Works out which pixels of a file are observed, from masks and from the file itself."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files import read_data_set
from inpainting.files.description import appearance, no_data
from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import DataSet, Signal
from inpainting.files.gaps import mask_files
from inpainting.files.lists import coordinates, delimited, frames
from inpainting.images import roles
from inpainting.images.masks import Mask, commonest_share, dominant_value

Warn = Callable[[str], None]


class MaskSource(NamedTuple):
    """A file or a folder, or with no `path` the input itself; and perhaps an extension in it."""

    path: Path | None
    extension: str | None = None

    @classmethod
    def parse(cls, text: str) -> "MaskSource":
        """From `mask.png`, `frame.fits[DQ]` or `[DQ]`."""
        match = re.fullmatch(r"(.*)\[([^][]+)\]", text)
        if match is None or Path(text).exists():
            return cls(Path(text))
        return cls(Path(match[1]) if match[1] else None, match[2])

    def __str__(self) -> str:
        return f"{self.path or ''}{f'[{self.extension}]' if self.extension else ''}"


@dataclass(frozen=True)
class Gaps:
    """How a user marked the gaps. NaN always counts, and so does whatever else is given."""

    masks: Sequence[MaskSource] = ()
    masks_mark_observed: bool = False
    flags: int | None = None  # The bits of a mask that count.
    no_data: Sequence[float] = ()
    transparent: bool = False
    coordinate_order: str | None = None
    grid: Grid = field(default_factory=Grid)  # For lists whose positions are lengths.
    within: MaskSource | None = None  # Where gaps are to be filled.

    @property
    def include_transparent(self) -> bool:
        return self.transparent or not (self.masks or self.no_data)


class Sampled(NamedTuple):
    """Masks broadcast to its pages."""

    signal: Signal
    known: Mask
    within: Mask | None = None


def read_with_gaps(
    path: Path,
    gaps: Gaps,
    axes: str | None,
    extensions: Sequence[str],
    warn: Warn,
    needs_gaps: bool = True,
    data_set: DataSet | None = None,
) -> tuple[DataSet, list[Sampled]]:
    """The file, and its chosen signals with what is observed of each."""
    data_set = data_set or read_data_set(path, extensions)
    chosen = data_set.chosen(extensions)
    if constant := [p.label for p in chosen if not p.pixels.flags.writeable]:
        raise ValueError(f"{constant[0]} stores one value and no pixels: choose another extension")
    if axes is None and (placed := _frames_placed(chosen, gaps, warn)):
        data_set = dataclasses.replace(data_set, signals=placed, rewrite=None)
        chosen, gaps = placed, dataclasses.replace(gaps, masks=())
    masks = [_read_mask(source, data_set, gaps) for source in gaps.masks]
    if gaps.flags is not None and not any(masks):
        raise ValueError("--flags chooses among a mask's bits: add one, as in --missing '[DQ]'")
    hint = next((_plane_shape(found[0]) for found in masks if found), ())
    signals = [
        own.with_axes(axes or _reading(own, data_set, gaps, masks, warn), hint) for own in chosen
    ]
    if gaps.transparent and all(appearance.transparent(p) is None for p in signals):
        raise ValueError(f"{path} has no transparency: mark its gaps with --observed or --missing")
    meant = _marked(data_set, chosen, signals, gaps, masks, warn)
    regions: list[Mask | None] = [None] * len(signals)
    if gaps.within:
        limit = dataclasses.replace(gaps, masks=[gaps.within], flags=None)
        found = [_read_mask(gaps.within, data_set, gaps)]
        # No part of a signal lies within a mask that is not for it.
        regions = [
            np.zeros((1, 1, 1, 1), bool) if region is None else region
            for region in _marked(data_set, chosen, signals, limit, found, warn)
        ]
    sampled = [
        Sampled(signal, _known(signal, marks, gaps, warn), region)
        for signal, marks, region in zip(signals, meant, regions, strict=True)
    ]
    as_masks = {
        m.number for s, found in zip(gaps.masks, masks, strict=True) if s.extension for m in found
    }
    others = [p.label for p in data_set.signals if p not in chosen and p.number not in as_masks]
    if others and not extensions:
        warn(
            f"left as they are: {' '.join(others)}; fill one with --extension NAME, or make it "
            "the mask with --missing '[NAME]'"
        )
    is_told = gaps.masks or gaps.no_data or gaps.transparent
    could_tell = any(p.pixels.dtype.kind in "fc" or p.no_data for p in signals)
    if needs_gaps and not is_told and not could_tell and all(own.known.all() for own in sampled):
        raise ValueError(
            f"nothing says which pixels of {path} to fill: pass --observed MASK, --missing MASK "
            f"or --no-data VALUE{likely_no_data(signals[0])}"
        )
    return data_set, sampled


def likely_no_data(signal: Signal) -> str:
    """The end of a sentence, or nothing."""
    if not (found := dominant_value(signal.pixels)):
        return ""
    return f"; {found[1]:.0%} of the image has one value, so try --no-data {found[0]!r}"


def _frames_placed(chosen: list[Signal], gaps: Gaps, warn: Warn) -> list[Signal]:
    """A list with a row for each frame gives their positions, unless they show it as a mask."""
    path = gaps.masks[0].path if len(gaps.masks) == len(chosen) == 1 else None
    if not (
        path and gaps.masks_mark_observed and delimited.lists_places(path, gaps.coordinate_order)
    ):
        return []
    (movie,), order = chosen, gaps.coordinate_order
    if not frames.lists_frames(path, movie, order):
        return []
    # Under such a mask, all but a few values of each frame would be blank.
    blank = dominant_value(movie.pixels, least_levels=1)
    if blank and (1 - blank[1]) * movie.pixels[0].size <= len(movie.pixels):
        with contextlib.suppress(ValueError):
            (marks,) = coordinates.marks(
                path, [as_told := movie.with_axes("pyx")], order, warn, gaps.grid
            )
            assert marks is not None
            if commonest_share(as_told.pages[~np.broadcast_to(marks, as_told.pages_shape)]) == 1:
                return []
    warn(
        f"{path} has a row for each frame, so it gives their positions: for a mask, add --axes tyx"
    )
    return [frames.at_positions(path, movie, gaps.grid, order, warn)]


def _reading(
    signal: Signal, data_set: DataSet, gaps: Gaps, masks: list[list[Signal]], warn: Warn
) -> str | None:
    """Among the roles that a signal's axes may have, those that the masks mean."""
    if not signal.readings or len(signal.readings.letters) < 2:
        return None
    known = {}
    for letters in signal.readings.letters:
        with contextlib.suppress(ValueError):  # The masks do not fit this one.
            own = signal.with_axes(letters)
            (marks,) = _marked(data_set, [signal], [own], gaps, masks, _ignored)
            known[letters] = own.from_pages(_known(own, marks, gaps, _ignored))
    if not known:
        return None
    return roles.meant(signal.readings, signal.pixels, known, "--axes ", warn)


def _ignored(_: str) -> None:
    pass


def _marked(
    data_set: DataSet,
    chosen: list[Signal],
    signals: list[Signal],
    gaps: Gaps,
    masks: list[list[Signal]],
    warn: Warn,
) -> list[Mask | None]:
    """What all the masks mark in each signal. Those are the `chosen` ones, with settled roles."""
    meant: list[Mask | None] = [None] * len(signals)
    for source, found in zip(gaps.masks, masks, strict=True):
        if found:
            paired = _paired(found, data_set, chosen, source)
            marks = list(_from_images(paired, signals, gaps.flags, source, warn))
        else:
            marks = coordinates.marks(
                Path(str(source)), signals, gaps.coordinate_order, warn, gaps.grid
            )
        for index, (old, new) in enumerate(zip(meant, marks, strict=True)):
            if new is None:
                warn(f"the mask {source} is not for image {signals[index].label}")
            else:
                meant[index] = new if old is None else old | new
    return meant


def _known(signal: Signal, meant: Mask | None, gaps: Gaps, warn: Warn) -> Mask:
    pages = signal.pages
    known = np.isfinite(pages) & ~signal.as_pages(signal.own_gaps)
    if meant is not None:
        known &= meant if gaps.masks_mark_observed else ~meant
    for value in gaps.no_data:
        known &= ~_equal_to(signal, value, warn)
    if gaps.include_transparent and (clear := appearance.transparent(signal)) is not None:
        known &= ~clear
    return known


def _equal_to(signal: Signal, value: float, warn: Warn) -> Mask:
    """Band by band. But a pure red has zeros in it, so a colour's levels count only together."""
    if signal.look.palette is not None and not signal.look.has_known_indices:
        signal = appearance.as_numbers(signal)
    equal = no_data.matches(signal.pages, value, as_gdal=False)
    colours = equal if signal.look.alpha is None else np.delete(equal, signal.look.alpha, 3)
    together = colours.all(-1, keepdims=True)
    is_level = 0 <= value <= max(signal.full_scale, 255) and signal.pages_shape[3] > 1
    if colours.shape[3] == 1 or (is_level and signal.look.colour != "bands"):
        if signal.look.colour in (None, "channels") and (count := (colours & ~together).sum()):
            warn(f"{count} values of {value} count as data, as the pixel's other channels differ")
        return np.asarray(together)
    return np.where(np.arange(equal.shape[3]) == signal.look.alpha, together, equal)


def _read_mask(source: MaskSource, own: DataSet, gaps: Gaps) -> list[Signal]:
    """The signals of a mask file. A list of pixels has none."""
    if source.path is not None and delimited.lists_places(source.path, gaps.coordinate_order):
        return []
    choices = [source.extension] if source.extension else []
    # Of an HDF5 file, only what was chosen has been read.
    path = source.path or (own.source if own.format == "HDF5" else None)
    return (own if path is None else read_data_set(path, choices, is_mask=True)).chosen(choices)


def _plane_shape(mask: Signal) -> tuple[int, ...]:
    return mask.pages_shape[1:3] if mask.letters else mask.pixels.shape


def _paired(
    masks: list[Signal], data_set: DataSet, chosen: list[Signal], source: MaskSource
) -> list[Signal | None]:
    """The mask of each signal: by version, as DQ,2 goes with SCI,2, or else by order."""
    by_version = {mask.version: mask for mask in masks}
    versions = [signal.version for signal in chosen]
    has_versions = None not in [*by_version, *versions] and len(by_version) == len(masks)
    is_matched = (
        has_versions and len(set(versions)) == len(versions) and set(versions) & set(by_version)
    )
    if is_matched and (source.extension or len(masks) > 1):
        return [by_version.get(version) for version in versions]
    if len(masks) == 1:
        return [masks[0]] * len(chosen)
    for signals in (data_set.chosen(), chosen):
        if len(signals) == len(masks) and set(chosen) <= set(signals):
            return [masks[signals.index(signal)] for signal in chosen]
    raise ValueError(
        f"the mask {source} holds {len(masks)} images, for {len(chosen)} to fill: "
        f"choose one, as in '{source.path or ''}[{masks[0].label}]'"
    )


def _from_images(
    masks: list[Signal | None],
    signals: list[Signal],
    flags: int | None,
    source: MaskSource,
    warn: Warn,
) -> Iterator[Mask | None]:
    def named(text: str) -> None:
        warn(f"the mask {source} {text}")

    counts = [signal.pages_shape[0] for signal in signals]
    fitted = False
    for index, (mask, signal) in enumerate(zip(masks, signals, strict=True)):
        try:
            marked = None if mask is None else mask_files.marks(mask, signal, flags, named)
        except ValueError as error:
            raise ValueError(f"the mask {source}: {error}") from None
        if marked is not None and len(marked) == sum(counts):  # One stack for all the images.
            marked = marked[sum(counts[:index]) :][: counts[index]]
        if marked is not None and (
            len(marked) not in (1, counts[index])
            or marked.shape[3] not in (1, signal.pages_shape[3])
        ):
            marked = None
        fitted |= marked is not None
        yield marked
    if not fitted:
        rows, columns = signals[0].pages_shape[1:3]
        shape = next(mask.pixels.shape for mask in masks if mask)
        raise ValueError(
            f"the mask {source} has shape {shape} but the image has shape "
            f"{signals[0].pixels.shape}: give a mask of {rows} rows and {columns} columns, "
            "with one plane, or one for each page or channel"
        )
