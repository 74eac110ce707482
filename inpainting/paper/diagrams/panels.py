"""Images side by side."""

import os
from collections.abc import Mapping

from matplotlib.figure import Figure

import tncircuit as tn
from inpainting.images.pixels import Pixels


def image_panels(panels: Mapping[str, Pixels], columns: int, inches: float = 3.4) -> Figure:
    """Grey images in [0, 1], each under its title."""
    rows = -(-len(panels) // columns)
    figure = Figure((columns * inches, rows * (inches + 0.35)), layout="constrained")
    for index, (title, image) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    return figure


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int = 150) -> None:
    with tn.archive.atomic_path(path) as partial:
        figure.savefig(partial, dpi=dpi)
