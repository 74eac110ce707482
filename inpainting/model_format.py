"""The file that holds a trained model or transform of any kind."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Protocol, Self

import tncircuit as tn
from inpainting.images.pixels import Pixels

_FORMAT, _VERSION = "tncircuit model", 1

Header = dict[str, Any]
Arrays = dict[str, Pixels]


class Storable(Protocol):
    """`kind` is the name under which the catalogue finds the class again."""

    kind: ClassVar[str]

    @property
    def training(self) -> Mapping[str, Any]: ...
    def to_record(self) -> tuple[Header, Arrays]: ...
    @classmethod
    def from_record(cls, header: Header, arrays: Arrays) -> Self: ...


def write_model(model: Storable, path: str | os.PathLike[str]) -> None:
    own, arrays = model.to_record()
    header = {"training": dict(model.training), "kind": model.kind, **own}
    model.from_record(header, arrays)  # Never write a file that would not open.
    tn.archive.write(path, _FORMAT, _VERSION, header, arrays)


def read_model(path: str | os.PathLike[str]) -> AbstractContextManager[tuple[Header, Arrays]]:
    """Whatever goes wrong within the block is blamed on the file."""
    return tn.archive.read(path, _FORMAT, _VERSION)
