"""What all pictures share: colours, the figure, and saving."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from tncircuit.archive import atomic_path

# Fill and outline. Trainable things are red and fixed ones blue, as in the paper.
FREE, FIXED = ("#f6dede", "#9c3030"), ("#dce6f2", "#2d4c73")
WIRE = "#7a8ba3"

INCHES_PER_UNIT = 0.45

# Agg refuses pictures of 2**16 pixels a side, and takes gigabytes well before that.
_MOST_PIXELS = 20_000

Target = str | os.PathLike[str] | None


class _InlineFigure(Figure):
    """Shows in a notebook although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=_dpi(self, 110))
        return buffer.getvalue()


class Board:
    """Axes in which one unit is the distance between wires, and y runs down."""

    def __init__(
        self, ax: Axes | None, left: float, right: float, top: float, bottom: float, zoom: float = 1
    ) -> None:
        width, height = right - left, bottom - top
        if ax is None:
            ax = _InlineFigure(
                (width * INCHES_PER_UNIT * zoom, height * INCHES_PER_UNIT * zoom)
            ).add_axes((0, 0, 1, 1))
        elif not isinstance(ax, Axes):
            raise TypeError(f"ax must be matplotlib Axes, got {ax!r}: to save, pass path=...")
        self.ax: Any = ax
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        ax.set_axis_off()
        # Text and lines shrink with the drawing when it has to fit the caller's axes.
        share = np.array(ax.get_position(original=True).size)
        inches = share * ax.figure.bbox.size / ax.figure.dpi
        self.scale = min(inches[0] / width, inches[1] / height) / INCHES_PER_UNIT

    def line(
        self, xs: Any, ys: Any, colour: str = WIRE, width: float = 1.0, zorder: int = 1
    ) -> None:
        self.ax.plot(xs, ys, color=colour, linewidth=width * self.scale, zorder=zorder)

    def text(self, x: float, y: float, text: str, size: float = 11, **style: Any) -> None:
        style = {"ha": "center", "va": "center_baseline", "zorder": 5} | style
        self.ax.text(x, y, text, fontsize=size * self.scale, **style)

    def box(self, x: float, top: float, bottom: float, width: float, is_free: bool) -> None:
        """A box over the wires `top` to `bottom`. The heavier outline tells in grey print too."""
        fill, edge = FREE if is_free else FIXED
        corner, height = (x - width / 2, top - 0.31), bottom - top + 0.62
        outline = (1.7 if is_free else 0.9) * self.scale
        style = "round,pad=0,rounding_size=0.1"
        self.ax.add_artist(
            FancyBboxPatch(corner, width, height, style, fc=fill, ec=edge, lw=outline, zorder=3)
        )

    def marks(self, x: float, ys: Any, marker: str, colour: str) -> None:
        self.ax.plot([x] * len(ys), ys, marker, color=colour, ms=5.5 * self.scale, mew=0, zorder=3)

    def ring(self, x: float, y: float, marker: str, size: float, colour: str) -> None:
        """An open marker, such as a circle or a cross."""
        style = {"mfc": "white", "mec": colour, "mew": 1.2 * self.scale, "zorder": 4}
        self.ax.plot(x, y, marker, ms=size * self.scale, **style)

    def finish(self, path: Target) -> Figure:
        figure: Figure = self.ax.get_figure(root=True)
        if path is not None:
            if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
                raise ValueError(f"cannot save a picture as {path}: use .png, .svg or .pdf")
            with atomic_path(path) as partial:
                figure.savefig(partial, dpi=_dpi(figure, 200))
        return figure


def _dpi(figure: Figure, wanted: float) -> float:
    return float(min(wanted, _MOST_PIXELS / max(figure.get_size_inches())))
