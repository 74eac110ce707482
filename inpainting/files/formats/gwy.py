"""Gwyddion's GWY through gwyfile. Each channel is a signal, and so is its mask."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.description.axis import as_lines
from inpainting.files.description.signal import DataSet, Refused, Signal, check_size, told_apart
from inpainting.files.formats import gsf, rosetta

objects = tn.import_extra("gwyfile.objects", rosetta.EXTRA)

KEEPS = {"calibration", "record", "bands"}

_MOST_PLANES = 256

# GLib's numbers for the types in a container of Gwyddion 1, and the bytes of the plain ones.
_OBJECT, _STRING, _SIZES = 80, 64, {12: 1, 16: 1, 20: 1, 24: 4, 40: 8, 60: 8}


def read(path: Path) -> DataSet:
    check_size([path.stat().st_size // 8])
    content = path.read_bytes()
    is_old = content.startswith(b"GWYO")
    if not (is_old or content.startswith(b"GWYP")):
        raise ValueError("it does not start as a GWY file does")
    container: Any = (
        _old_container(content) if is_old else objects.GwyObject.frombuffer(content[4:])
    )
    keys = [key for key in container if re.fullmatch(r"/\d+/(data|mask)", key)]
    keys.sort(key=lambda key: (key.endswith("mask"), int(key.split("/")[1])))
    if not keys:
        raise Refused("holds no image, but only curves or volumes: export a channel")
    signals = told_apart([_signal(container, key, number) for number, key in enumerate(keys)])

    def rewrite(changed: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        for signal in changed:
            container[keys[signal.number]]["data"] = signal.pixels.ravel()
        container.tofile(str(target))
        return []

    extras = ["the settings, graphs and selections"] * any(
        not re.match(r"/\d+/(data|mask|meta)", key) for key in container
    )
    return DataSet(
        signals, None if is_old else rewrite, extras + ["the settings of Gwyddion 1"] * is_old
    )


def cannot_hold(signal: Signal) -> str | None:
    pages, _, _, channels = signal.pages_shape
    return f"{pages * channels} planes" if pages * channels > _MOST_PLANES else None


def write_all(signals: Sequence[Signal], path: Path) -> list[str]:
    container, lost, count = objects.GwyContainer(), [], 0
    for signal in signals:
        sizes, units, unsaid = gsf.extent_of(signal)
        planes = np.moveaxis(signal.pages, 3, 1).reshape(-1, *signal.pages_shape[1:3])
        lost += unsaid + ["the division of the planes among axes"] * (len(planes) > 1)
        lines = dict(line.partition(" = ")[::2] for line in as_lines(signal.metadata.record or {}))
        for number, plane in enumerate(planes):
            field = objects.GwyDataField(plane.astype(float), *sizes, *map(_unit, units))
            title = (signal.name or "Image") + f" {number}" * (len(planes) > 1)
            container[f"/{count}/data"], container[f"/{count}/data/title"] = field, title
            container.typecodes[f"/{count}/data/title"] = "s"
            container[f"/{count}/meta"] = objects.GwyContainer(lines, dict.fromkeys(lines, "s"))
            count += 1
    container.tofile(str(path))
    return lost


def _unit(text: str) -> Any:
    return objects.GwyObject("GwySIUnit", {"unitstr": text}, {"unitstr": "s"})


def _signal(container: Any, key: str, number: int) -> Signal:
    field, channel = container[key], key.rpartition("/")[0]
    sizes = [
        field.get(name, default)
        for name, default in (("xreal", 1), ("yreal", 1), ("xoff", 0), ("yoff", 0))
    ]
    units = [field.get(name, {}).get("unitstr", "") for name in ("si_unit_xy", "si_unit_z")]
    name = "mask" if key.endswith("mask") else container.get(f"{key}/title", "")
    signal = gsf.described(
        np.array(field.data), name, sizes, units, dict(container.get(f"{channel}/meta", {}))
    )
    return signal.changed(number=number, is_science=not key.endswith("mask"))


def _old_container(content: bytes) -> dict[str, Any]:
    """Its objects are as they are now, but its units have a prefix that only shows them."""
    entries, at = {}, content.index(b"\0") + 5
    while at < len(content):
        (kind,), end = struct.unpack_from("<I", content, at), content.index(b"\0", at + 4)
        key, at = content[at + 4 : end].decode("latin-1"), end + 1
        if kind == _OBJECT:
            start = content.index(b"\0", at) + 5
            end = start + struct.unpack_from("<I", content, start - 4)[0]
            if content.startswith(b"GwyDataField\0", at):
                plain = content[at:end].replace(b"unitstr\0s\xb5", b"unitstr\0su")
                field = entries[key] = objects.GwyObject.frombuffer(plain)
                for unit in (field[name] for name in ("si_unit_xy", "si_unit_z") if name in field):
                    unit["unitstr"] = re.sub(r"^[kmunpf](?=[mVAN]$)", "", unit["unitstr"])
        elif kind == _STRING:
            end = content.index(b"\0", at) + 1
            entries[key] = content[at : end - 1].decode("latin-1")
        else:
            end = at + _SIZES[kind]
        at = end
    return entries
