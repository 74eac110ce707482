"""Models and transforms, by name or by path."""

import functools
import os
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.model_format import read_model
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.interface import Model, TrainedModel
from inpainting.models.tiles.model import TileModel
from inpainting.models.transform import TransformModel
from inpainting.transforms.circuit import CircuitTransform, is_tied
from inpainting.transforms.dct import DCT
from inpainting.transforms.dft import dft
from inpainting.transforms.interface import Transform, shape_of, wire_counts
from inpainting.transforms.unconstrained import UnconstrainedTransform
from inpainting.transforms.wavelets import WAVELETS, Wavelet

_SHIPPED = Path(__file__).with_name("shipped")

DEFAULT_MODEL = "qft-hybrid"

# What a model file can hold, by its `kind`.
KINDS: dict[str, type[TrainedModel | CircuitTransform]] = {
    stored.kind: stored
    for stored in (HybridModel, TileModel, CircuitTransform, UnconstrainedTransform)
}

# The paper's ladder, as arguments of `tn.qft`.
QFT_MODELS = {
    "qft-phases": ("phases", False),
    "qft-diagonals": ("diagonals", False),
    "qft-rotations": ("rotations", False),
    "qft-tied": ("diagonals", True),
}

BUTTERFLIES = {"butterfly": CircuitTransform, "butterfly-unconstrained": UnconstrainedTransform}
FIXED_TRANSFORMS: dict[str, Callable[[tuple[int, int]], Transform]] = {
    "dft": dft,
    "dct": DCT,
    **{name: functools.partial(Wavelet, name) for name in WAVELETS},
}

Size = int | tuple[int, int]
ModelSource = str | os.PathLike[str] | Model | Transform


def untrained_transform(name: str, size: Size) -> CircuitTransform:
    """A QFT or a butterfly model at its starting point, the DFT."""
    rows, columns = wire_counts(size)
    if name in BUTTERFLIES:
        return BUTTERFLIES[name](tn.butterfly(rows), tn.butterfly(columns))
    return CircuitTransform(tn.qft(rows, *QFT_MODELS[name]), tn.qft(columns, *QFT_MODELS[name]))


def load_transform(name: str | os.PathLike[str], size: Size | None = None) -> Transform:
    """A trained transform by name or path, or a fixed one: "dft", "dct", "haar", "db4", "sym8".

    `size` is a side or (rows, columns), and defaults to the size of training, or else to 512.
    Of the trained models only tied ones carry to another size by themselves.
    """
    if name in FIXED_TRANSFORMS:
        return FIXED_TRANSFORMS[str(name)](shape_of(512 if size is None else size))
    transform = load_model(name)
    if not isinstance(transform, CircuitTransform):
        raise ValueError(
            f"{name} is a whole solver, not a transform: pass it to inpaint(model=...)"
        )
    if size is None or shape_of(size) == transform.shape:
        return transform
    if not is_tied(transform.rows):
        raise ValueError(
            f"{name} was trained at size {transform.shape}, not {size}: use 'qft-tied', which "
            "carries to any size, or call .resized(size) on it; inpaint() takes any size"
        )
    return transform.resized(size)


def load_model(name: str | os.PathLike[str] = DEFAULT_MODEL) -> TrainedModel | Transform:
    """A shipped model by name, or a saved one by path, for `inpaint` or for more training."""
    name = DEFAULT_MODEL if name == "default" else name
    if name in FIXED_TRANSFORMS:
        return load_transform(name)
    if name in (names := sorted(path.stem for path in _SHIPPED.glob("*.npz"))):
        return _shipped(name)
    if not Path(name).is_file():
        raise (FileNotFoundError if Path(name).suffix else ValueError)(
            f"no model is called {str(name)!r}, and there is no such file: "
            f"give a path, or one of {', '.join([*FIXED_TRANSFORMS, *names])}"
        )
    return _read(name)


def as_model(source: ModelSource) -> Model:
    """Whatever a caller may pass as `model=`, behind the one interface."""
    loaded = source if isinstance(source, Model | Transform) else load_model(source)
    return TransformModel(loaded) if isinstance(loaded, Transform) else loaded


@functools.cache
def _shipped(name: str) -> TrainedModel | Transform:
    model = _read(_SHIPPED / f"{name}.npz")
    if isinstance(model, CircuitTransform):
        return model.with_parameters(jax.tree.map(_in_double_precision, model.parameters))
    return model


def _in_double_precision(leaf: Array) -> Array:
    """The files are in single precision, in which a rotation is unitary to seven digits only."""
    if not np.iscomplexobj(leaf):
        return leaf.astype(np.float64)
    left, _, right = np.linalg.svd(leaf.astype(np.complex128))
    return left @ right


def _read(path: str | os.PathLike[str]) -> TrainedModel | Transform:
    with read_model(path) as (header, arrays):
        return KINDS[header["kind"]].from_record(header, arrays)
