"""A TIFF's pixel size and an instrument's metadata, as ImageJ writes and reads them."""

from typing import Any

import tifffile

from inpainting.files.calibration import Calibration, Scale, as_lines, scale_lines
from inpainting.files.picture import Picture

# Units, offset and step of x and of y. DigitalMicrograph and HyperSpy read these, not ImageJ's.
_GATAN_TAGS = (65003, 65006, 65009), (65004, 65007, 65010)

_CENTIMETRES = {"m": 100, "cm": 1, "mm": 0.1, "µm": 1e-4, "um": 1e-4, "nm": 1e-7, "Å": 1e-8}


def read_calibration(page: Any, n_page_axes: int) -> Calibration | None:
    fields = (page.parent.imagej_metadata or {}) if page.parent.is_imagej else {}
    units = str(fields.get("unit", "pixel")).replace("\\u00B5", "µ").replace("micron", "µm")
    if units.startswith("pixel") or min(page.resolution) <= 0:
        return None
    x, y = (Scale(1 / per_unit, 0, units) for per_unit in page.resolution)
    spacing = fields.get("spacing")
    has_depth = n_page_axes == 1 and "slices" in fields and isinstance(spacing, float | int)
    return Calibration(y, x, pages=(Scale(float(spacing or 1), 0, units, "z"),) * has_depth)


def as_hyperstack(picture: Picture) -> bool:
    """Whether to write it as ImageJ does, with its channels as pages."""
    is_plain = picture.alpha is None and picture.colour in (None, "grey", "channels")
    return is_plain and picture.calibration is not None and str(picture.axes).count("p") <= 2


def hyperstack_options(picture: Picture) -> dict[str, Any]:
    """For `imwrite`, whose own ImageJ mode takes only three types of value."""
    axes = picture.arranged_axes("pcyx")
    shape, calibration = picture.arranged("pcyx").shape, picture.calibration
    assert calibration is not None
    pages, depth = axes.count("p"), calibration.along(axes)[max(axes.count("p") - 1, 0)]
    fields: dict[str, Any] = {"axes": "TZ"[2 - pages :] + axes[pages:].upper()}
    options: dict[str, Any] = {"metadata": None, "ome": False, "photometric": "minisblack"}
    x, y = calibration.x, calibration.y
    tags: list[Any] = []
    if x.units and x.units == y.units and all(1e-9 < abs(s.step) < 1e9 for s in (x, y)):
        units = "micron" if x.units in ("µm", "μm", "um") else x.units
        fields["unit"] = "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in units)
        options |= {"resolution": (1 / abs(x.step), 1 / abs(y.step)), "resolutionunit": "NONE"}
        for (units_tag, offset_tag, step_tag), scale in zip(_GATAN_TAGS, (x, y), strict=True):
            tags += [(units_tag, "s", 0, x.units.encode(), True)]
            tags += [(offset_tag, "d", 1, scale.offset, True), (step_tag, "d", 1, scale.step, True)]
        if pages and depth.units == x.units:
            fields["spacing"] = depth.step
    lines = [*scale_lines(calibration, axes), *as_lines(picture.record or {})]
    if (text := picture.description) and not text.startswith("ImageJ="):
        lines.append(text)
    tags += tifffile.imagej_metadata_tag({"Info": "\n".join(lines)}, "<")
    description = tifffile.imagej_description(shape, rgb=False, **fields)
    return options | {"description": description, "extratags": tags, "byteorder": "<"}


def plain_options(picture: Picture) -> dict[str, Any]:
    """For any other picture: its description, its metadata as text, and its size in centimetres."""
    options: dict[str, Any] = {}
    lines = [*filter(None, [picture.description]), *as_lines(picture.record or {})]
    if calibration := picture.calibration:
        lines += scale_lines(calibration, str(picture.axes))
        sizes = [
            s.step * _CENTIMETRES.get(s.units or "", 0) for s in (calibration.x, calibration.y)
        ]
        if all(1e-9 < size < 1e9 for size in sizes):
            options = {"resolution": (1 / sizes[0], 1 / sizes[1]), "resolutionunit": "CENTIMETER"}
    if lines:
        options |= {"description": "\n".join(lines).encode(), "metadata": None, "ome": False}
    return options
