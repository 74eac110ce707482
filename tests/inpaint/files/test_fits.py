"""FITS files from astropy, judged by astropy."""

import gzip
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.inpaint.files.scenes import GAPS, SCENE, assert_filled

FRAME = (SCENE * 100).astype("f4")


@settings(max_examples=40)
@given(
    dtype=st.sampled_from(["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"]),
    codec=st.sampled_from([None, None, "RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "PLIO_1"]),
    is_scaled=st.booleans(),
    is_blank=st.booleans(),
    checksum=st.sampled_from([False, True, "datasum"]),
    suffix=st.sampled_from([".fits", ".fits.gz", ".fits.bz2", ".fits.fz"]),
)
@pytest.mark.filterwarnings("error:.*verification failed")
def test_astropy_shows_the_same_but_for_the_gaps(
    fill, dtype, codec, is_scaled, is_blank, checksum, suffix
):
    assume(not codec or dtype not in ("i1", "i8"))
    assume(codec != "PLIO_1" or dtype in ("i2", "i4"))
    is_plain = dtype in ("u1", "i2", "i4")
    is_blank &= is_plain
    lossy = {"hcomp_scale": 2} if codec == "HCOMPRESS_1" and not is_blank else {}
    pixels = np.where(GAPS & is_blank, 120, FRAME).astype(dtype)
    unit = (
        fits.CompImageHDU(pixels, compression_type=codec, **lossy)
        if codec
        else fits.ImageHDU(pixels)
    )
    unit.header.update(EXTNAME="SCI", CDELT1=(0.25, "degrees"), HISTORY="flat-fielded")
    unit.header.update({"BSCALE": 0.3, "BZERO": 7.0} if is_scaled and is_plain else {})
    unit.header.update({"BLANK": 120} if is_blank else {})
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=[1.0, 2.0])])
    fits.HDUList([fits.PrimaryHDU(), unit, table]).writeto(
        f"in{suffix}", checksum=checksum, overwrite=True
    )
    np.save("gaps.npy", GAPS)
    assert "warning" not in fill(
        f"in{suffix} -o out{suffix}" + " --missing gaps.npy" * (not is_blank)
    )
    with fits.open(f"in{suffix}") as before, fits.open(f"out{suffix}", checksum=True) as after:
        assert after[1].data.dtype.name == before[1].data.dtype.name
        truth = FRAME * 0.3 + 7 if is_scaled and is_plain else FRAME
        assert_filled(after[1].data, np.where(GAPS, truth, before[1].data))
        for key in ("CDELT1", "HISTORY"):
            assert str(after[1].header.cards[key]) == str(before[1].header.cards[key])
        assert after[1].name == "SCI"
        assert_array_equal(after[2].data, before[2].data)
    with fits.open(f"out{suffix}", disable_image_compression=True, checksum=True) as raw:
        assert raw[1].verify_datasum() == (1 if checksum else 2)


def camera(path):
    """Two chips, each with errors and flags. Flag 4 marks the gaps, and 32768 is harmless."""
    units = [fits.PrimaryHDU()]
    for version, gaps in ((1, GAPS), (2, GAPS[::-1])):
        flags = (4 * gaps + 32768 * (SCENE > 0.8)).astype("u2").view("i2")
        parts = {"SCI": np.where(gaps, 9e4, FRAME), "ERR": FRAME * np.nan, "DQ": flags}
        units += [fits.ImageHDU(part, name=name, ver=version) for name, part in parts.items()]
    fits.HDUList(units).writeto(path)


def test_each_chip_is_filled_under_its_own_flags(fill):
    camera("in.fits")
    said = fill("in.fits --missing [DQ] --flags 1,2 --flags 0x4 -o out.fits")
    assert "left as they are: ERR,1 ERR,2;" in said
    assert_filled(fits.getdata("out.fits", "SCI", 1), FRAME)
    assert_filled(fits.getdata("out.fits", "SCI", 2), FRAME, GAPS[::-1])
    assert np.isnan(fits.getdata("out.fits", "ERR", 2)).all()
    fill("in.fits --missing in.fits[dq] --extension sci,2 -o out.fits")
    assert fits.getdata("out.fits", "SCI", 1).max() == 9e4
    assert_filled(fits.getdata("out.fits", "SCI", 2), FRAME, GAPS[::-1] | (SCENE > 0.8), 1)


def test_chips_become_pages_or_are_refused_before_the_work(fill):
    camera("in.fits")
    assert "the FITS header" in fill("in.fits --no-data 9e4 -o out.tif")
    assert_filled(tifffile.imread("out.tif")[1], FRAME, GAPS[::-1])
    assert "choose among SCI,1 ERR,1" in fill("in.fits --extension CHIP -o out.fits", status=1)


def test_a_scaled_fill_never_rounds_to_blank(fill):
    unit = fits.PrimaryHDU(np.tile(np.int16([-1, -1, 0, 1, 1]), (5, 1)))
    unit.header.update(BSCALE=0.5, BLANK=0)
    unit.writeto("in.fits")
    fill("in.fits -o out.fits")
    assert (abs(fits.getdata("out.fits")) == 0.5).all()


def test_a_blank_plane_is_left_and_named(fill):
    cube = np.stack([np.where(GAPS, -1, FRAME)] * 3).astype("i2")
    cube[0] = -1
    fits.writeto("in.fits", cube, fits.Header({"BLANK": -1}))
    assert "nothing is observed in page 0" in fill("in.fits -o out.fits")
    result = fits.getdata("out.fits")
    assert np.isnan(result[0]).all() and np.isfinite(result[1:]).all()
    fill("in.fits -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].nodata == -1


def test_missing_padding_passes_and_missing_pixels_do_not(fill):
    fits.writeto("whole.fits", np.where(GAPS, np.nan, FRAME))
    content = Path("whole.fits").read_bytes()[: 2880 + FRAME.nbytes]
    Path("in.fits").write_bytes(content)
    fill("in.fits -o out.fits")
    assert_filled(fits.getdata("out.fits"), FRAME)
    Path("in.fits").write_bytes(content[:-1])
    assert "cut short" in fill("in.fits -o out.fits", status=1)
    Path("in.fits").write_bytes(gzip.compress(b"something else"))
    assert "is not FITS" in fill("in.fits -o out.fits", status=1)


def test_a_folder_of_compressed_files_finds_their_masks(fill):
    for folder in ("in", "masks", "in/older"):
        os.mkdir(folder)
    fits.writeto("in/a.FITS.gz", FRAME * ~GAPS)
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(FRAME * ~GAPS)]).writeto("in/b.fits.fz")
    Path("in/c.dm4").write_text("another format")
    np.save("masks/a.npy", GAPS)
    fits.writeto("masks/b.fits.gz", GAPS.astype("u1"))
    assert "c.dm4, older/" in fill("in --missing masks -o out")
    assert_filled(fits.getdata("out/a.FITS.gz"), FRAME)
    assert_filled(
        fits.getdata("out/b.fits.fz"), np.where(GAPS, FRAME, fits.getdata("in/b.fits.fz"))
    )


@pytest.mark.parametrize("source", ["in.npy", "in.fits"])
def test_the_suffix_chooses_the_compression(fill, source):
    (np.save if source == "in.npy" else fits.writeto)(source, np.where(GAPS, np.nan, FRAME))
    fill(f"{source} -o out.fits.fz")
    with fits.open("out.fits.fz") as units:
        assert isinstance(units[1], fits.CompImageHDU)
        assert_filled(units[1].data, FRAME)


def test_flags_given_as_one_value_serve_as_a_mask(fill):
    flags = fits.ImageHDU(name="DQ")
    flags.header.update(NPIX1=GAPS.shape[1], NPIX2=GAPS.shape[0], PIXVALUE=0)
    fits.HDUList([fits.PrimaryHDU(np.where(GAPS, np.nan, FRAME)), flags]).writeto("in.fits")
    fill("in.fits --missing [DQ] -o out.fits")
    assert_filled(fits.getdata("out.fits"), FRAME)
    assert "one value" in fill("in.fits --extension DQ -o out.fits", status=1)
