"""A TIFF's scales and an instrument's metadata, as ImageJ and OME write and read them."""

from typing import Any

import tifffile

from inpainting.files.description import lengths
from inpainting.files.description.axis import Axis, as_lines, axis_lines
from inpainting.files.description.signal import Signal

# Units, offset and step of x and of y. DigitalMicrograph and HyperSpy read these, not ImageJ's.
_GATAN_TAGS = (65003, 65006, 65009), (65004, 65007, 65010)

_NAMES = {"T": "time", "Z": "z", "C": "channel"}
_OME_STEPS = {**{letter: f"PhysicalSize{letter}" for letter in "XYZ"}, "T": "TimeIncrement"}
_TIMES = ("s", "sec", "ms", "min", "h", "µs", "us", "ns")


def read_axes(page: Any, letters: str) -> list[Axis]:
    """One for each of tifffile's letters."""
    steps = _ome_steps(page.parent) if page.parent.is_ome else _imagej_steps(page)
    return [steps.get(letter, Axis())._replace(name=_NAMES.get(letter)) for letter in letters]


def ome_record(file: Any) -> dict[str, Any] | None:
    return {"original_metadata": tifffile.xml2dict(file.ome_metadata)} if file.is_ome else None


def is_plain_stack(signal: Signal) -> bool:
    """Whether ImageJ and OME can hold it, with its channels as pages."""
    is_plain = signal.look.alpha is None and signal.look.colour in (None, "grey", "channels")
    return is_plain and len(signal.arranged_axes("p")) <= 2


def hyperstack_options(signal: Signal) -> dict[str, Any]:
    """For `imwrite`, whose own ImageJ mode takes only three types of value."""
    axes = _by_letter(signal)
    fields: dict[str, Any] = {"axes": "".join(axes)}
    options: dict[str, Any] = {"metadata": None, "ome": False, "photometric": "minisblack"}
    x, y = axes["X"], axes["Y"]
    if not 1e-4 < abs(x.step) < 1e6:  # The resolution is a ratio of two whole numbers.
        x = lengths.converted(x, "nm" if abs(x.step) < 1 else "m") or x
    y, z = (lengths.converted(axis, x.units) or axis for axis in (y, axes.get("Z", Axis())))
    tags: list[Any] = []
    if x.units and x.units == y.units and all(1e-9 < abs(s.step) < 1e9 for s in (x, y)):
        units = "micron" if x.units in ("µm", "μm", "um") else x.units
        fields["unit"] = "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in units)
        options |= {"resolution": (1 / abs(x.step), 1 / abs(y.step)), "resolutionunit": "NONE"}
        for (units_tag, offset_tag, step_tag), scale in zip(_GATAN_TAGS, (x, y), strict=True):
            tags += [(units_tag, "s", 0, x.units.encode(), True)]
            tags += [(offset_tag, "d", 1, scale.offset, True), (step_tag, "d", 1, scale.step, True)]
        if z.units == x.units:
            fields["spacing"] = z.step
    if (time := axes.get("T", Axis())).units in _TIMES and not time.places:
        fields |= {"finterval": time.step, "tunit": time.units.replace("µ", "u")}
    lines = [*axis_lines(list(axes.values())), *as_lines(signal.metadata.record or {})]
    if (text := signal.metadata.description) and not text.startswith("ImageJ="):
        lines.append(text)
    tags += tifffile.imagej_metadata_tag({"Info": "\n".join(lines)}, "<")
    description = tifffile.imagej_description(signal.arranged("pcyx").shape, rgb=False, **fields)
    return options | {"description": description, "extratags": tags, "byteorder": "<"}


def ome_options(signal: Signal) -> dict[str, Any]:
    """For the same signals, where the name ends in .ome.tif."""
    axes, record = _by_letter(signal), signal.metadata.record or {}
    lines = [*axis_lines(list(axes.values())), *as_lines(record)]
    fields: dict[str, Any] = {"axes": "".join(axes), "Description": "\n".join(lines)}
    for letter, key in _OME_STEPS.items():
        axis = axes.get(letter, Axis())
        time = axis if axis.units in _TIMES and not axis.places else None
        if own := time if letter == "T" else lengths.converted(axis, "µm"):
            fields |= {
                key: abs(own.step),
                f"{key}Unit": {"sec": "s", "us": "µs"}.get(str(own.units), own.units),
            }
    channels = _ome_pixels(record.get("original_metadata", {})).get("Channel", [])
    names = [
        str(own["Name"])
        for own in (channels if isinstance(channels, list) else [channels])
        if "Name" in own
    ]
    if len(names) == signal.axis("c").size:
        fields["Channel"] = {"Name": names}
    return {"metadata": fields, "ome": True, "photometric": "minisblack", "extratags": []}


def plain_options(signal: Signal) -> dict[str, Any]:
    """For any other signal: its description, its metadata as text, and its size in centimetres."""
    options: dict[str, Any] = {}
    lines = [*filter(None, [signal.metadata.description]), *as_lines(signal.metadata.record or {})]
    if signal.is_calibrated:
        lines += axis_lines(signal.axes)
        x, y = (lengths.converted(signal.axis(letter), "cm") for letter in "xy")
        if x and y and all(1e-9 < axis.step < 1e9 for axis in (x, y)):
            options = {"resolution": (1 / x.step, 1 / y.step), "resolutionunit": "CENTIMETER"}
    if lines:
        options |= {"description": "\n".join(lines).encode(), "metadata": None, "ome": False}
    return options


def unsaid(signal: Signal, options: dict[str, Any]) -> list[str]:
    """What only the text of the metadata holds, where no program will apply it."""
    is_applied = "resolution" in options or "PhysicalSizeX" in (options.get("metadata") or {})
    return ["the pixel size, but as text"] * (signal.axis("x").is_calibrated and not is_applied)


def time_first(signal: Signal) -> Signal:
    """Of two axes of pages, both programs take the first for time."""
    pages = [at for at, axis in enumerate(signal.axes) if axis.letter == "p"]
    if [_is_time(signal.axes[at]) for at in pages] != [False, True]:
        return signal
    axes = list(signal.axes)
    axes[pages[0]], axes[pages[1]] = axes[pages[1]], axes[pages[0]]
    return signal.changed(pixels=signal.pixels.swapaxes(*pages), axes=tuple(axes), marked=None)


def _is_time(axis: Axis) -> bool:
    return axis.units in _TIMES or str(axis.name).lower() in ("t", "time")


def _by_letter(signal: Signal) -> dict[str, Axis]:
    pages = signal.arranged_axes("p")
    letters = "T" if list(map(_is_time, pages)) == [True] else "TZ"[2 - len(pages) :]
    others = {axis.letter.upper(): axis for axis in signal.arranged_axes("cyx")}
    return dict(zip(letters, pages, strict=True)) | others


def _imagej_steps(page: Any) -> dict[str, Axis]:
    fields = (page.parent.imagej_metadata or {}) if page.parent.is_imagej else {}
    units = str(fields.get("unit", "pixel")).replace("\\u00B5", "µ").replace("micron", "µm")
    steps = {}
    if not units.startswith("pixel") and min(page.resolution) > 0:
        steps = {
            letter: Axis(1 / n, 0, units) for letter, n in zip("XY", page.resolution, strict=True)
        }
        if isinstance(spacing := fields.get("spacing"), float | int) and spacing:
            steps["Z"] = Axis(float(spacing), 0, units)
    if isinstance(interval := fields.get("finterval"), float | int) and interval:
        steps["T"] = Axis(float(interval), 0, str(fields.get("tunit", "s")))
    return steps


def _ome_steps(file: Any) -> dict[str, Axis]:
    fields = _ome_pixels(tifffile.xml2dict(file.ome_metadata))
    return {
        letter: Axis(
            float(fields[key]), 0, fields.get(f"{key}Unit", "s" if letter == "T" else "µm")
        )
        for letter, key in _OME_STEPS.items()
        if key in fields
    }


def _ome_pixels(tree: Any) -> dict[str, Any]:
    """Nothing for several images, whose scales may differ."""
    image = tree.get("OME", {}).get("Image", {})
    return dict(image.get("Pixels", {})) if isinstance(image, dict) else {}
