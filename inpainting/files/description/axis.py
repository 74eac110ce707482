"""An axis of a signal: its role, and where its entries lie."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

_ROLES = {"y": "scanned", "x": "scanned", "c": "measured", "p": "repeated"}


class Axis(NamedTuple):
    """Entry i lies at `offset + i * step`, or else at `places[i]`."""

    step: float = 1.0
    offset: float = 0.0
    units: str | None = None
    name: str | None = None
    places: tuple[float, ...] = ()
    letter: str = "?"  # As in `images.axes`, once it is known.
    size: int = 0
    is_navigated: bool | None = None  # HyperSpy's flag, where the file has one.

    @property
    def role(self) -> str:
        return _ROLES.get(self.letter, "unknown")

    @property
    def is_calibrated(self) -> bool:
        return bool(self.units or self.places or (self.step, self.offset) != (1, 0))

    @property
    def plain(self) -> "Axis":
        return self._replace(step=1.0, offset=0.0, units=None, places=())


def lettered(letters: str, axes: Sequence[Axis] = ()) -> tuple[Axis, ...]:
    pairs = zip(letters, axes or [Axis()] * len(letters), strict=True)
    return tuple(axis._replace(letter=letter) for letter, axis in pairs)


def as_lines(record: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A tree of metadata as `a.b = value`, for formats that hold only text."""
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from as_lines(value, f"{prefix}{key}.")
        else:
            value = value.tolist() if hasattr(value, "tolist") else value
            yield " ".join(f"{prefix}{key} = {value}".replace("\0", " ").split())


def axis_lines(axes: Sequence[Axis]) -> Iterator[str]:
    facts = ("name", "step", "offset", "units", "places")
    return as_lines({f"axis {at}": {k: getattr(a, k) for k in facts} for at, a in enumerate(axes)})
