"""Which axes of a labelled array were scanned, measured or repeated, and which way a mask is meant.

A *reading* has a letter for each axis, as `axes.py` describes.
"""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from inpainting.images.masks import Mask, commonest_share
from inpainting.images.pixels import Pixels

_WORDS = {
    "c": "c channel channels band bands rgb wavelength wavenumber energy raman detector "
    "kx ky qx qy dx dy",
    "p": "p page t time frame frames z depth slice level tilt repeats",
    "y": "y ry row rows height lat latitude northing",
    "x": "x rx col column columns width lon longitude easting",
}
_ENERGIES = ("eV", "keV", "meV")
_LENGTHS = re.compile(r"[mµμunp]?m|Å|A")
_RECIPROCAL = re.compile(r"1 ?/.*|.*(\^|\*\* ?)-1|mrad")

_MOST_LOOKED_AT = 2**20


class Label(NamedTuple):
    """`is_navigated` is HyperSpy's flag, where there is one: false for what one reading spans."""

    name: str | None = None
    units: str | None = None
    is_navigated: bool | None = None


class Readings(NamedTuple):
    """The likeliest comes first, and `is_declared` if the labels say so."""

    letters: tuple[str, ...]
    is_declared: bool = True


class MaskPlaceWarning(UserWarning):
    """A mask could also have been meant for other axes."""


def letter_for(name: str | None, units: str | None = None) -> str:
    """What one axis's own name and units suggest, or "?"."""
    words = set(re.split(r"[\W_]+", str(name).lower()))
    found = (letter for letter, known in _WORDS.items() if words & set(known.split()))
    return "c" if units in _ENERGIES else next(found, "?")


def readings_of(labels: Sequence[Label]) -> Readings:
    hints, count = [letter_for(name, units) for name, units, _ in labels], len(labels)
    own = [at for at, label in enumerate(labels) if label.is_navigated is False]
    is_flagged = len(own) in (1, 2) and all(label.is_navigated is not None for label in labels)
    if count == 2:
        spectral = own if is_flagged else [at for at in (0, 1) if hints[at] == "c"]
        if len(spectral) == 1:
            return Readings((("cx", "xc")[spectral[0]], "yx"))
        return Readings(("yx",)) if is_flagged else _either_way(["yx"], hints)
    others = [at for at in range(count) if not (is_flagged and at in own)]
    named = [at for at in others if hints[at] in "yx"]
    plane = named if len(named) == 2 else [at for at in others if hints[at] in "yx?"][-2:]

    def lettered(plane: Sequence[int], channels: Sequence[int]) -> str:
        letters = dict.fromkeys(channels, "c") | dict(zip(plane, "yx", strict=True))
        return "".join(letters.get(at, "p") for at in range(count))

    spectral = [at for at in others if hints[at] == "c"]
    if is_flagged and len(own) == 1:
        return Readings((lettered(plane if len(plane) == 2 else others[-2:], own),))
    if is_flagged:
        images = lettered(own, spectral[:1])
        are_places = all(at in named or _LENGTHS.fullmatch(labels[at].units or "") for at in plane)
        if len(plane) == 2:
            both = (lettered(plane, own), images)
            return Readings(both) if are_places else Readings(both[::-1], False)
        line = "".join("x" if at in plane else "c" if at in own else "p" for at in range(count))
        return Readings((images, line) if plane and are_places else (images,))
    last = [count - 2, count - 1]
    is_pattern = [hints[at] == "c" or _RECIPROCAL.fullmatch(labels[at].units or "") for at in last]
    if count > 3 and all(is_pattern):
        plane = [at for at in named if at not in last]
        plane = plane if len(plane) == 2 else [count - 4, count - 3]
        return _either_way([lettered(plane, last), lettered(last, [])], hints)
    if len(named) == 2:
        trailing = [at for at in range(named[1] + 1, count) if hints[at] == "?"]
        return _either_way([lettered(named, spectral + trailing)], hints)
    if spectral or "p" in hints:
        rest = plane if len(plane) == 2 else [at for at in others if at not in spectral[:1]][-2:]
        return Readings((lettered(rest, spectral[:1]),))
    first = [0, 1] if count == 3 else [count - 4, count - 3]
    return Readings((lettered(last, []), lettered(first, range(first[1] + 1, count))), False)


def _either_way(letters: list[str], hints: list[str]) -> Readings:
    """Programs that reverse an array's axes name its rows x, and a mask may follow either order."""
    if (hints[letters[0].index("y")], hints[letters[0].index("x")]) != ("x", "y"):
        return Readings(tuple(letters))
    return Readings((*letters, letters[0].translate(str.maketrans("yx", "xy"))), False)


def meant(
    readings: Readings,
    values: Pixels,
    known: Mapping[str, Mask],
    option: str,
    warn: Callable[[str], None] | None = None,
) -> str:
    """The reading to fill by. `known` has what is observed under each one that the masks fit."""
    first, *others = known
    if all(np.array_equal(known[first], known[other]) for other in others):
        # No measured value is at stake, but the first must not leave planes empty for nothing.
        if not others or _all_sampled(first, known[first]):
            return first
        fitting = (
            own for own in others if _all_sampled(own, known[own]) and _are_whole(own, known[own])
        )
        return next(fitting, first)
    blank = [letters for letters, seen in known.items() if _are_blank(values, ~seen)]
    if len(blank) == 1:
        return blank[0]
    choices = " or ".join(f"{option}{letters}" for letters in known)
    if not (readings.is_declared and first == readings.letters[0]):
        raise ValueError(
            f"the mask fits the data of shape {values.shape} in several ways: give {choices}, "
            "with y and x on the mask's rows and columns"
        )
    text = f"the mask is laid on the scanned axes, but fits others too: to be sure, give {choices}"
    warn(text) if warn else warnings.warn(text, MaskPlaceWarning, stacklevel=4)
    return first


def _all_sampled(letters: str, known: Mask) -> bool:
    return bool(known.any(tuple(at for at, letter in enumerate(letters) if letter in "yx")).all())


def _are_whole(letters: str, known: Mask) -> bool:
    """Whether each place has all of its channels or none."""
    channels = tuple(at for at, letter in enumerate(letters) if letter == "c")
    return bool((known.any(channels) == known.all(channels)).all())


def _are_blank(values: Pixels, gaps: Mask) -> bool:
    some = np.nan_to_num(values[gaps][:: gaps.size // _MOST_LOOKED_AT + 1])
    return bool(some.size) and commonest_share(some) == 1
