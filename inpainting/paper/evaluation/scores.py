"""Scores on disk. Each method and size has a file, from which an interrupted run resumes."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import tncircuit as tn

_FORMAT, _VERSION = "tncircuit scores", 1


class Score(NamedTuple):
    """`split` is "test", "validation", or "sample" for the photograph of the figures."""

    method: str
    size: int
    split: str
    rate: float
    image: str
    budget: float
    psnr: float
    ssim: float
    ms_ssim: float
    reals: int
    seconds: float


@dataclass
class Sheet:
    """One method's scores at one size. `settings` holds whatever would change them."""

    method: str
    size: int
    fitted_on: str
    coherence: float | None
    settings: dict[str, Any]
    scores: list[Score] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        path = sheet_path(folder, self.method, self.size)
        path.parent.mkdir(exist_ok=True)
        write_record(path, vars(self) | {"scores": [score[2:] for score in self.scores]})

    @classmethod
    def load(cls, path: Path) -> "Sheet":
        record = read_record(path)
        try:
            rows = record.pop("scores")
            return cls(**record, scores=[Score(record["method"], record["size"], *r) for r in rows])
        except (KeyError, TypeError) as error:
            raise ValueError(
                f"{path} is damaged ({error}): delete it and evaluate again"
            ) from error


def file_stem(method: str) -> str:
    if re.fullmatch(r"[a-z0-9][a-z0-9-]*", method):
        return method
    digest = hashlib.sha256(method.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub(r'[^a-z0-9]+', '-', method.lower())[-40:].strip('-')}-{digest}"


def sheet_path(folder: Path, method: str, size: int) -> Path:
    return folder / "scores" / f"{file_stem(method)}-{size}.json"


def sample_path(folder: Path, method: str, size: int, rate: float) -> Path:
    return folder / "sample" / f"{file_stem(method)}-{size}-{rate:g}.jpg"


def load_sheets(folder: Path, order: Iterable[str]) -> list[Sheet]:
    """Every sheet of a results folder, the methods of `order` first."""
    rank = {method: index for index, method in enumerate(order)}
    sheets = [Sheet.load(path) for path in sorted((folder / "scores").glob("[!.]*.json"))]
    return sorted(sheets, key=lambda sheet: (-sheet.size, rank.get(sheet.method, len(rank))))


def write_record(path: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **record}, separators=(",", ":"))
    with tn.archive.atomic_path(path) as partial:
        partial.write_text(text.replace("],[", "],\n[") + "\n", "ascii")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads(path.read_bytes()))
        kind, version = record.pop("format"), record.pop("version")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}): delete it and evaluate again") from error
    if (kind, version) != (_FORMAT, _VERSION):
        raise ValueError(f"{path} is {kind} version {version}: upgrade tncircuit to read it")
    return record
