"""FITS through astropy. The first image is the picture, and the rest of the file is kept."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.picture import Picture, Refused, check_size
from inpainting.images.pixels import Pixels, cast_like

fits = tn.import_extra("astropy.io.fits", "fits")


def read(path: Path) -> Picture:
    content = path.read_bytes()
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
        with _opened(content) as units:
            unit = _image_unit(units)
            check_size(unit.shape)
            header, stored = unit.header, np.array(unit.data)
    blank = header.get("BLANK") if stored.dtype.kind in "iu" else None
    return Picture(
        _physical(stored, header),
        "p" * (stored.ndim - 2) + "yx",
        no_data=None if blank is None else _physical(np.array([blank], stored.dtype), header)[0],
        native={"fits": content},
    )


def cannot_hold(picture: Picture, suffix: str) -> str | None:
    dtype = picture.pixels.dtype.name
    return f"{dtype} values" if dtype in ("bool", "float16", "float128") else None


def write(picture: Picture, path: Path, suffix: str) -> None:
    if "fits" not in picture.native:
        fits.PrimaryHDU(picture.pixels).writeto(path)
        return
    with warnings.catch_warnings(action="ignore"), _opened(picture.native["fits"]) as units:
        unit = _image_unit(units)
        stored = _stored(picture.pixels, unit.header, unit.data.dtype)
        if isinstance(unit, fits.CompImageHDU) and stored.dtype.kind == "f":
            # Compressing floats again would quantise the observed pixels anew.
            units[units.index(unit)] = fits.ImageHDU(stored, unit.header)
        else:
            unit.data[...] = stored
        units.writeto(path, output_verify="ignore", checksum="CHECKSUM" in unit.header)


def _opened(content: bytes) -> Any:
    return fits.open(io.BytesIO(content), do_not_scale_image_data=True, lazy_load_hdus=False)


def _image_unit(units: Any) -> Any:
    for unit in units:
        if unit.is_image and len(unit.shape) >= 2:
            return unit
    raise Refused("holds no image: give a FITS file with a two-dimensional array")


def _other_signedness(dtype: np.dtype[Any], header: Any) -> np.dtype[Any] | None:
    """FITS stores unsigned integers as signed ones with an offset, and signed bytes likewise."""
    if dtype.kind == "f" or header.get("BSCALE", 1) != 1:
        return None
    other = np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")
    return other if header.get("BZERO", 0) == np.iinfo(other).min - np.iinfo(dtype).min else None


def _top_bit_flipped(values: Pixels, dtype: np.dtype[Any]) -> Pixels:
    bits: Pixels = values.astype(f"u{dtype.itemsize}") ^ (1 << 8 * dtype.itemsize - 1)
    return bits.astype(dtype)


def _physical(stored: Pixels, header: Any) -> Pixels:
    if (other := _other_signedness(stored.dtype, header)) is not None:
        return _top_bit_flipped(stored, other)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    return stored if (scale, zero) == (1, 0) else stored.astype(np.float64) * scale + zero


def _stored(physical: Pixels, header: Any, dtype: np.dtype[Any]) -> Pixels:
    if _other_signedness(dtype, header) is not None:
        return _top_bit_flipped(physical, dtype)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    return physical if (scale, zero) == (1, 0) else cast_like((physical - zero) / scale, dtype)
