"""Files as instruments and other libraries write them, each judged by its own field's reader."""

import logging
import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps, ImageSequence
from rsciio.tiff import file_reader

from inpainting.files import read_data_set

pytestmark = pytest.mark.filterwarnings("ignore")

REFUSED = {
    "all-nodata.tif": "every pixel of",
    "blank.fits": "every pixel of",
    "compressed_float_bzero.fits": "one axis",
}
RENEWED = ("CHECKSUM", "DATASUM", "EXTEND")
# `test_microscopy` has what becomes of these and of the next.
READ_ONLY = (".dm3", ".dm4", ".ser", ".bcf", ".blo", ".emi", ".nxs", ".sur", ".wdf")
JUDGED_BY_HYPERSPY = (".emd", ".mrc")
# What an instrument writes beside an image, and no image itself.
SIDE_FILES = (".csv", ".txt")
# Larger files take seconds each. Set the variable to 0 to include them all.
MOST_VALUES = int(os.environ.get("LARGEST_TEST_FILE", 2**21)) or np.inf


def by_astropy(path):
    with fits.open(path) as units:
        images = [unit for unit in units if unit.is_image and unit.shape]
        cards = [[(k, v) for k, v in u.header.items() if k not in RENEWED] for u in units]
        return [np.moveaxis(np.array(u.data, ndmin=3), 0, 2) for u in images], cards


def by_gdal(path):
    with rasterio.open(path) as file:
        facts = file.crs, file.transform, file.tags(), file.colorinterp, str(file.nodata)
        # JPEG decoders differ by a few levels, and GDAL's is not the usual one.
        is_jpeg = file.profile.get("compress") == "jpeg"
        pixels = np.array(Image.open(path)) if is_jpeg else np.dstack(file.read())
        pixels = np.ma.array(pixels, mask=np.dstack(file.read_masks()) == 0)
        return [pixels], facts


def by_rosetta(path):
    signals = file_reader(path, multipage_as_list=True)
    facts = [
        str((signal["axes"], signal["metadata"].get("Acquisition_instrument")))
        for signal in signals
    ]
    with tifffile.TiffFile(path) as file:
        return [page.asarray() for page in file.pages], facts


def by_pillow(path):
    if path.name == "hopper_webp.tif":  # Pillow is built without this codec.
        return by_gdal(path)
    with open(path, "rb") as file:
        frames = [
            ImageOps.exif_transpose(f) if path.suffix[:4] != ".tif" else f.copy()
            for f in ImageSequence.Iterator(Image.open(file))
        ]
    shown = [np.array(f.convert("RGBA") if f.mode in ("P", "PA") else f) for f in frames]
    return shown, [(frame.mode, frame.info.get("icc_profile")) for frame in frames]


READERS = {"astropy": by_astropy, "rasterio": by_gdal, "rsciio": by_rosetta, "pillow": by_pillow}


@pytest.mark.parametrize("source", [*READERS, "inpystem"])
def test_each_is_filled_with_all_else_intact_or_refused(fill, shared_data, source, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    paths = sorted((shared_data / "files" / source).glob("*"))
    if not paths:
        pytest.skip("needs the files of ../shared/data/files")
    Path("gaps.csv").write_text("x,y\n0,0\n")
    for path in (path for path in paths if path.suffix not in SIDE_FILES + JUDGED_BY_HYPERSPY):
        target = Path(path.name.replace(".jpg", ".png"))
        if path.name in REFUSED or path.suffix in READ_ONLY:
            said = fill(path, "--missing", "gaps.csv", "-o", target, status=1)
            assert REFUSED.get(path.name, "can only be read") in said
        elif sum(signal.pixels.size for signal in read_data_set(path).signals) <= MOST_VALUES:
            fill(path, "--missing", "gaps.csv", "-o", target)
            (before, facts), (after, kept) = READERS[source](path), READERS[source](target)
            assert kept == facts, path.name
            for old, new in zip(before, after, strict=True):
                observed = ~np.ma.getmaskarray(old) & (np.asarray(old) == np.asarray(old))
                observed[0, 0] = False
                assert_array_equal(np.asarray(new)[observed], np.asarray(old)[observed], path.name)
