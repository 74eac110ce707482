"""Models by name or by path, and their format on disk."""

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.tiles.model import TileModel, untrained
from inpainting.transforms import Array, CircuitTransform, Transform, is_tied, wire_counts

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

Size = int | tuple[int, int]


def untrained_qft(name: str, size: Size) -> CircuitTransform:
    """One of the paper's models at its starting point, the DFT."""
    rows, columns = (tn.qft(n_wires, *QFT_MODELS[name]) for n_wires in wire_counts(size))
    return CircuitTransform(rows, columns)


def load_transform(name: str | os.PathLike[str], size: Size | None = None) -> Transform:
    """A shipped transform such as "qft-diagonals", "dft", or the path of a saved one.

    `size` is a side or (rows, columns), and defaults to the size of training (512 for "dft").
    Only tied models carry to another size by themselves.
    """
    if name == "dft":
        dft = untrained_qft("qft-tied", 512 if size is None else size)
        return CircuitTransform(_frozen(dft.rows), _frozen(dft.columns))
    transform = load_model(name)
    if not isinstance(transform, CircuitTransform):
        raise ValueError(
            f"{name} is a whole solver, not a transform: pass it to inpaint(model=...)"
        )
    if size is None or wire_counts(size) == wire_counts(transform.shape):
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
    if name == "dft":
        return load_transform(name)
    if name in (names := sorted(path.stem for path in _SHIPPED.glob("*.npz"))):
        return _shipped(name)
    if not Path(name).is_file():
        raise (FileNotFoundError if Path(name).suffix else ValueError)(
            f"no model is called {str(name)!r}, and there is no such file: "
            f"give a path, or one of {', '.join(['dft', *names])}"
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
        header["kind"] = "transform"
        for axis in ("rows", "columns"):
            header[axis], numbers = tn.storage.to_record(getattr(model, axis), f"{axis}/")
            arrays |= numbers
    _READERS[header["kind"]](header, arrays)  # Never write a file that would not open.
    tn.archive.write(path, _FORMAT, _VERSION, header, arrays)


@functools.cache
def _shipped(name: str) -> TileModel | Transform:
    return _read(_SHIPPED / f"{name}.npz")


def _read(path: str | os.PathLike[str]) -> TileModel | Transform:
    with tn.archive.read(path, _FORMAT, _VERSION) as (header, arrays):
        return _READERS[header["kind"]](header, arrays)


def _transform(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> CircuitTransform:
    circuits = []
    for axis in ("rows", "columns"):
        if header[axis]["n_wires"] > _MOST_WIRES or len(header[axis]["gates"]) > _MOST_GATES:
            raise ValueError(f"the limits are {_MOST_WIRES} wires and {_MOST_GATES} gates an axis")
        circuits.append(tn.storage.from_record(header[axis], arrays, f"{axis}/"))
    return CircuitTransform(circuits[0], circuits[1], dict(header["training"]))


def _tile_model(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> TileModel:
    widths, offsets = dict(header["widths"]), arrays["offsets"]
    rounds = offsets.shape[1]
    if not widths or not set(widths) <= {8, 16, 32} or max(rounds, *widths.values()) > 256:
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
    "tiles": _tile_model,
}


def _frozen(circuit: tn.Circuit) -> tn.Circuit:
    gates = [
        g if isinstance(g, tn.H) else dataclasses.replace(g, frozen=True) for g in circuit.gates
    ]
    return tn.Circuit(circuit.n_wires, gates, output_order=circuit.output_order)
