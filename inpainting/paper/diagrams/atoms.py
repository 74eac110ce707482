"""What training does to the basis: its atoms, and its coherence."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from inpainting.models.catalogue import load_transform

_MODELS = ("dft", "qft-diagonals", "qft-rotations")
_FREQUENCIES = ((0, 1), (2, 3), (8, 5), (17, 34), (70, 45))
_SHOWN = 128


def atoms() -> Figure:
    figure = Figure((13, 5.4), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    left, right = (figure.add_subfigure(halves[index]) for index in (0, 1))
    grid = left.subplots(len(_MODELS), len(_FREQUENCIES))
    left.suptitle(
        f"(a) atoms at 512x512: real part of the top left {_SHOWN} pixels square", fontsize=11
    )
    history = right.subplots()
    for row, name in zip(grid, _MODELS, strict=True):
        transform: Any = load_transform(name)
        for axes, index in zip(row, _FREQUENCIES, strict=True):
            coefficients = np.zeros(transform.shape)
            coefficients[index] = 1
            atom = transform.synthesize(coefficients)[:_SHOWN, :_SHOWN] * 512
            axes.imshow(
                (atom / np.exp(1j * np.angle(atom[0, 0]))).real, cmap="RdBu_r", vmin=-1.2, vmax=1.2
            )
            axes.set(xticks=[], yticks=[], title=f"coefficient {index}" * (name == "dft"))
            axes.title.set_fontsize(9)
        row[0].set_ylabel(name)
        if logged := transform.training.get("coherence"):
            history.plot(*zip((0, 1), *logged, strict=True), marker="o", markersize=3, label=name)
    history.set(xlabel="training step", ylabel="coherence of the 2-D transform")
    history.set_title("(b) coherence during training", fontsize=11)
    history.grid(alpha=0.3)
    history.legend()
    return figure
