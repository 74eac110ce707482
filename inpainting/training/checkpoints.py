"""The state of a run on disk, from which it resumes exactly."""

import json
import os
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

import tncircuit as tn

_FORMAT, _VERSION = "tncircuit checkpoint", 1

Log = dict[str, list[Any]]


def save(path: str | os.PathLike[str], settings: Mapping[str, Any], state: Any, log: Log) -> None:
    arrays = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(state))}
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
    if [leaf.shape for leaf in leaves] != [np.shape(leaf) for leaf in jax.tree.leaves(like)]:
        changed.append("model or optimiser")
    if changed:
        raise ValueError(
            f"{path} is the checkpoint of a run with other settings ({', '.join(changed)}): "
            "repeat those settings, or delete it to start anew"
        )
    return jax.tree.unflatten(jax.tree.structure(like), leaves), log
