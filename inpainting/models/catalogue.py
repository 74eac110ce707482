"""Models by name or by path, and their format on disk."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.models.tiles.model import TileModel, untrained
from inpainting.models.tiles.problem import TILE_SIDES
from inpainting.transforms.circuit import CircuitTransform, is_tied
from inpainting.transforms.dct import DCT
from inpainting.transforms.dft import dft
from inpainting.transforms.interface import Transform, shape_of, wire_counts
from inpainting.transforms.unconstrained import UnconstrainedTransform
from inpainting.transforms.wavelets import WAVELETS, Wavelet

_FORMAT, _VERSION = "tncircuit model", 1
_SHIPPED = Path(__file__).with_name("shipped")
_MOST_WIRES, _MOST_GATES = 15, 10_000

DEFAULT_MODEL = "qft-tiles"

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


def load_model(name: str | os.PathLike[str] = DEFAULT_MODEL) -> TileModel | Transform:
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


def save_model(model: TileModel | CircuitTransform, path: str | os.PathLike[str]) -> None:
    header: dict[str, Any] = {"training": dict(model.training)}
    arrays: dict[str, Array] = {}
    if isinstance(model, TileModel):
        header |= {"kind": "tiles", "widths": list(model._widths.items())}
        arrays["offsets"] = model.offsets
        for index, scale in enumerate(model.parameters):
            arrays |= {f"{index}/{name}": np.asarray(array) for name, array in scale.items()}
    else:
        header["kind"] = "unconstrained" if type(model) is UnconstrainedTransform else "transform"
        for axis in ("rows", "columns"):
            header[axis], numbers = tn.storage.to_record(getattr(model, axis), f"{axis}/")
            arrays |= numbers
    _READERS[header["kind"]](header, arrays)  # Never write a file that would not open.
    tn.archive.write(path, _FORMAT, _VERSION, header, arrays)


@functools.cache
def _shipped(name: str) -> TileModel | Transform:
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


def _read(path: str | os.PathLike[str]) -> TileModel | Transform:
    with tn.archive.read(path, _FORMAT, _VERSION) as (header, arrays):
        return _READERS[header["kind"]](header, arrays)


def _transform(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> CircuitTransform:
    circuits, unitary = [], header["kind"] == "transform"
    for axis in ("rows", "columns"):
        if header[axis]["n_wires"] > _MOST_WIRES or len(header[axis]["gates"]) > _MOST_GATES:
            raise ValueError(f"the limits are {_MOST_WIRES} wires and {_MOST_GATES} gates an axis")
        circuits.append(tn.storage.from_record(header[axis], arrays, f"{axis}/", unitary))
    kind = CircuitTransform if unitary else UnconstrainedTransform
    return kind(circuits[0], circuits[1], dict(header["training"]))


def _tile_model(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> TileModel:
    widths, offsets = dict(header["widths"]), arrays["offsets"]
    rounds = offsets.shape[1]
    if not widths or not set(widths) <= set(TILE_SIDES) or max(rounds, *widths.values()) > 256:
        raise ValueError(
            "the limits are tiles of 8, 16 or 32 pixels, 256 rounds and a width of 256"
        )
    like = untrained(0, widths, rounds)

    def checked(name: str, expected: Array) -> Array:
        array = arrays[name]
        if array.shape != expected.shape or array.dtype.kind != expected.dtype.kind:
            raise ValueError(f"{name} must be {expected.dtype} of shape {expected.shape}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity")
        return array.astype(expected.dtype, copy=False)

    parameters = [
        {name: checked(f"{index}/{name}", expected) for name, expected in scale.items()}
        for index, scale in enumerate(like.parameters)
    ]
    return TileModel(parameters, checked("offsets", like.offsets), dict(header["training"]))


_READERS: dict[str, Callable[..., TileModel | Transform]] = {
    "transform": _transform,
    "unconstrained": _transform,
    "tiles": _tile_model,
}
