"""Copies an instrument's own metadata into HyperSpy's common tree, as a reader's `mapping` asks."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any


class _Browsed:
    """A tree as the mappings expect it, whose keys are identifiers and attributes."""

    def __init__(self, tree: Mapping[Any, Any]) -> None:
        self._tree, self._entries = tree, {_identifier(key): value for key, value in tree.items()}

    def __getitem__(self, path: str) -> Any:
        first, _, rest = path.partition(".")
        value = self._entries[_identifier(first)]
        value = _Browsed(value) if isinstance(value, Mapping) else value
        return value[rest] if rest else value

    def __getattr__(self, key: str) -> Any:
        if not self.has_item(key):
            raise AttributeError(key)
        return self[key]

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return ((key, self[key]) for key in self.keys())

    def __len__(self) -> int:
        return len(self._entries)

    def keys(self) -> list[str]:
        return sorted(self._entries)

    def get_item(self, path: str, default: Any = None) -> Any:
        try:
            return self[path]
        except (KeyError, TypeError, IndexError):
            return default

    def has_item(self, path: str) -> bool:
        return self.get_item(path, self) is not self

    __contains__ = has_item

    def as_dictionary(self) -> dict[Any, Any]:
        return dict(self._tree)


def with_mapped(entry: Mapping[str, Any]) -> dict[str, Any]:
    metadata: dict[str, Any] = entry.get("metadata", {})
    original = _Browsed(entry.get("original_metadata", {}))
    for source, (target, convert) in entry.get("mapping", {}).items():
        try:
            value = original[source] if convert is None else convert(original[source])
        except Exception:  # Absent, or not as the mapping expects. The original is kept.
            continue
        if value is not None:
            *branches, leaf = target.split(".")
            tree = functools.reduce(lambda tree, key: tree.setdefault(key, {}), branches, metadata)
            tree[leaf] = value.as_dictionary() if isinstance(value, _Browsed) else value
    return metadata


def _identifier(key: object) -> str:
    plain = unicodedata.normalize("NFKD", str(key)).encode("ascii", "ignore").decode()
    return re.sub(r"\W", "", plain.strip().replace(" ", "_"))
