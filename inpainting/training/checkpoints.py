"""The state of a run on disk, from which it resumes exactly."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

import tncircuit as tn
from inpainting.images.pixels import Pixels

_FORMAT, _VERSION = "tncircuit checkpoint", 1

Log = dict[str, list[Any]]


def stage_paths(checkpoint: str | os.PathLike[str]) -> list[Path]:
    """Where a run of three stages keeps the first two, which the last needs in order to resume."""
    return [Path(f"{os.fspath(checkpoint)}.{name}-stage") for name in ("first", "second")]


def save(path: str | os.PathLike[str], settings: Mapping[str, Any], state: Any, log: Log) -> None:
    arrays = {str(index): _storable(leaf) for index, leaf in enumerate(jax.tree.leaves(state))}
    tn.archive.write(path, _FORMAT, _VERSION, {"settings": dict(settings), "log": log}, arrays)


def load(path: str | os.PathLike[str], settings: Mapping[str, Any], like: Any) -> tuple[Any, Log]:
    """The saved state, in the structure of `like`, if the run has the same settings."""
    with tn.archive.read(path, _FORMAT, _VERSION) as (header, arrays):
        saved = dict(header["settings"])
        log = {
            name: list(header["log"][name]) for name in ("loss", "validation_psnr", *header["log"])
        }
        leaves = [arrays[str(index)] for index in range(len(arrays))]
    wanted = json.loads(json.dumps(dict(settings)))
    changed = [name for name in saved if saved[name] != wanted.get(name)]
    expected = jax.tree.leaves(like)
    if [leaf.shape for leaf in leaves] != [_storable(leaf).shape for leaf in expected]:
        changed.append("model or optimiser")
    if changed:
        raise ValueError(
            f"{path} is the checkpoint of a run with other settings ({', '.join(changed)}): "
            "repeat those settings, or delete it to start anew"
        )
    return jax.tree.unflatten(jax.tree.structure(like), map(_restored, leaves, expected)), log


def _is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _storable(leaf: Any) -> Pixels:
    """An archive holds finite numbers only, so random keys and infinities go in as their bits."""
    array = np.asarray(jax.random.key_data(leaf) if _is_key(leaf) else leaf)
    is_plain = array.dtype.kind != "f" or np.isfinite(array).all()
    return array if is_plain else array.view(f"u{array.itemsize}")


def _restored(array: Pixels, like: Any) -> Any:
    if _is_key(like):
        return jax.random.wrap_key_data(jax.numpy.asarray(array), impl=jax.random.key_impl(like))
    is_bits = array.dtype.kind == "u" and np.asarray(like).dtype.kind == "f"
    return array.view(f"f{array.itemsize}") if is_bits else array
