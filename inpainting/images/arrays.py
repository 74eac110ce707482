"""The kinds of array that the package passes around."""

from typing import Any, TypeAlias

Array: TypeAlias = Any
