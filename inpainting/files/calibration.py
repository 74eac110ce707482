"""What a picture's axes measure, and what its instrument recorded."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Scale(NamedTuple):
    """Entry i of an axis lies at `offset + i * step`, or else at `places[i]`."""

    step: float = 1.0
    offset: float = 0.0
    units: str | None = None
    name: str | None = None
    places: tuple[float, ...] = ()


class Calibration(NamedTuple):
    y: Scale
    x: Scale
    c: Scale = Scale()
    pages: tuple[Scale, ...] = ()

    def along(self, axes: str) -> list[Scale]:
        """One for each letter. Pages that stacking has added come first, and have no scale."""
        pages = iter([Scale()] * (axes.count("p") - len(self.pages)) + list(self.pages))
        return [next(pages) if letter == "p" else getattr(self, letter) for letter in axes]


def calibration_of(scales: list[Scale], axes: str) -> Calibration | None:
    if not any(s.units or s.places or (s.step, s.offset) != (1, 0) for s in scales):
        return None
    pairs = list(zip(axes, scales, strict=True))
    named = {letter: scale for letter, scale in pairs if letter != "p"}
    return Calibration(**named, pages=tuple(scale for letter, scale in pairs if letter == "p"))


def as_lines(record: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A tree of metadata as `a.b = value`, for formats that hold only text."""
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from as_lines(value, f"{prefix}{key}.")
        else:
            value = value.tolist() if hasattr(value, "tolist") else value
            yield " ".join(f"{prefix}{key} = {value}".replace("\0", " ").split())


def scale_lines(calibration: Calibration, axes: str) -> Iterator[str]:
    scales = enumerate(calibration.along(axes))
    return as_lines({f"axis {index}": scale._asdict() for index, scale in scales})
