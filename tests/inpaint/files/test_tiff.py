"""TIFFs from tifffile and GDAL, judged by GDAL, Pillow and RosettaSciIO."""

import os
import struct

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from astropy.io import fits
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from rsciio.tiff import file_reader

from tests.inpaint.files.scenes import GAPS, SCENE, assert_filled, bands

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
GREY = bands(1, "u1")[..., 0]


@pytest.fixture(autouse=True)
def mask(fill):
    np.save("gaps.npy", GAPS)


def gdal_write(path, pixels, then=lambda file: None, **options):
    height, width, count = pixels.shape
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(2, 0, 500, 0, -2, 900)}
    size = {"height": height, "width": width, "count": count, "dtype": pixels.dtype}
    with rasterio.open(path, "w", "GTiff", **size, **place, **options) as file:
        file.write(np.moveaxis(pixels, 2, 0))
        then(file)


def gdal_read(path):
    """The pixels, where they are valid, and all that GDAL says of their meaning."""
    with rasterio.open(path) as file:
        facts = [file.crs, file.transform, file.dtypes, file.colorinterp, str(file.nodatavals)]
        facts += [file.tags(), file.tags(1, "IMAGE_STRUCTURE").get("NBITS"), file.overviews(1)]
        return np.dstack(file.read()), np.dstack(file.read_masks()) > 0, facts


def no_data_tag(text):
    return {"metadata": None, "extratags": [(42113, "s", 0, text, True)]}


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["u1", "u1 4", "u1 1", "u2", "u2 12", "i2", "u4", "i8", "f4", "f8"]),
    count=st.integers(1, 5),
    compress=st.sampled_from(
        ["none", "lzw", "deflate", "packbits", "zstd", "lerc", "jpeg", "webp"]
    ),
    predictor=st.integers(1, 3),
    options=st.fixed_dictionaries(
        {
            "interleave": st.sampled_from(["pixel", "band"]),
            "endianness": st.sampled_from(["little", "big"]),
            "bigtiff": st.sampled_from(["yes", "no"]),
            "tiled": st.booleans(),
        }
    ),
    photometric=st.sampled_from(["minisblack", "miniswhite", "rgb"]),
)
def test_gdal_shows_the_same_but_for_the_gaps(
    fill, kind, count, compress, predictor, options, photometric
):
    dtype, *bits = kind.split()
    options = {**options, "compress": compress, "blockxsize": 16, "blockysize": 16}
    if compress in ("jpeg", "webp"):
        dtype, bits, count, photometric, options["interleave"] = "u1", [], 3, "rgb", "pixel"
    assume(not (compress == "lerc" and (bits or dtype == "i8" or options["endianness"] == "big")))
    if compress in ("lzw", "deflate", "zstd") and not bits and (predictor < 3 or dtype[0] == "f"):
        options["predictor"] = predictor
    options |= {"nbits": int(bits[0])} if bits else {}
    options["photometric"] = "minisblack" if photometric == "rgb" and count < 3 else photometric
    truth = bands(count, dtype, 2 ** int(bits[0]) if bits else 200)
    gdal_write(
        "in.tif", truth * ~GAPS[..., None] if compress not in ("jpeg", "webp") else truth, **options
    )
    assert "warning" not in fill("in.tif --missing gaps.npy -o out.tif")
    (before, _, facts), (after, _, kept) = gdal_read("in.tif"), gdal_read("out.tif")
    assert kept == facts
    assert_filled(
        after,
        np.where(GAPS[..., None], truth, before),
        GAPS[..., None],
        1 if kind == "u1 1" else 0.15,
    )


@settings(max_examples=40)
@given(
    kind=st.sampled_from(
        ["minisblack", "miniswhite", "palette", "rgb", "bilevel", "premultiplied"]
    ),
    orientation=st.integers(1, 8),
    compression=st.sampled_from([None, "lzw", "packbits"]),
    suffix=st.sampled_from([".tif", ".png", ".bmp", ".webp"]),
)
def test_pillow_shows_the_same_in_any_format(fill, kind, orientation, compression, suffix):
    assume(kind != "bilevel" or suffix != ".webp")
    pixels, options = {
        "palette": (GREY, {"colormap": np.arange(768, dtype="u2").reshape(3, 256) % 199 * 257}),
        "rgb": (bands(3, "u1"), {}),
        "bilevel": (GREY > 100, {"photometric": "miniswhite"}),
        "premultiplied": (np.dstack([bands(3, "u1", 80), 0 * GREY + 85]), {"extrasamples": [1]}),
    }.get(kind, (GREY, {"photometric": kind}))
    turn = [(274, "H", 1, orientation, True)]
    tifffile.imwrite("in.tif", pixels, compression=compression, extratags=turn, **options)
    tifffile.imwrite("gaps.tif", GAPS * np.uint8(255), extratags=turn)
    fill(f"in.tif --missing gaps.tif -o out{suffix}")

    def seen(path):
        with open(path, "rb") as file:  # Pillow does not turn what it maps from a named file.
            return np.array(ImageOps.exif_transpose(Image.open(file)).convert("RGBA"))

    observed = seen("gaps.tif")[..., 0] == 0
    assert_array_equal(seen(f"out{suffix}")[observed], seen("in.tif")[observed])


LOWEST = np.finfo("f4").min


@pytest.mark.parametrize(
    ("dtype", "stored", "tag"),
    [
        ("f4", LOWEST, "-3.40282e+38"),
        ("f4", LOWEST, "-3.4e+38"),
        ("f4", LOWEST, str(int(LOWEST))),
        ("f4", -9999.9, "-9999.9"),
        ("f8", np.float32(1e20), "1e+20"),
        ("f8", np.finfo("f8").min, "-1.79769e+308"),
        ("i2", -9999, "-9999.000"),
        ("u8", 2**64 - 1, str(2**64 - 1)),
    ],
)
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_no_data_counts_band_by_band_however_it_is_rounded(fill, dtype, stored, tag, planar):
    truth, gaps = bands(2, dtype), np.dstack([GAPS, GAPS[::-1]])
    pixels = np.where(gaps, np.array(stored, dtype), truth)
    pixels = pixels if planar == "contig" else np.moveaxis(pixels, 2, 0)
    tifffile.imwrite(
        "in.tif", pixels, photometric="minisblack", planarconfig=planar, **no_data_tag(tag)
    )
    fill("in.tif -o out.tif")
    result, valid, _ = gdal_read("out.tif")
    assert valid.all()
    assert_filled(result, truth, gaps)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_filled_pixel_is_never_no_data(fill, dtype):
    pixels = np.tile(np.array([-1, -1, 0, 1, 1], dtype), (5, 1))[..., None]
    gdal_write("in.tif", pixels, nodata=0)
    fill("in.tif -o out.tif")
    result, valid, facts = gdal_read("out.tif")
    assert valid.all() and "(0.0,)" in facts and abs(result).max() == 1


@pytest.mark.parametrize(
    "way", ["internal", "beside", "aux", "alpha", "lerc", "lerc alpha", "joint"]
)
def test_every_validity_mask_is_honoured_and_renewed(fill, way):
    truth = bands(3, "f4" if way == "lerc" else "u1")
    pixels = np.where(GAPS[..., None], np.nan if way == "lerc" else 0, truth).astype(truth.dtype)
    options = {"compress": "lerc"} if "lerc" in way else {}
    if "alpha" in way:
        pixels, options["alpha"] = np.dstack([pixels, ~GAPS * np.uint8(255)]), "yes"
        options["photometric"] = "rgb"
    if way in ("internal", "beside"):
        options["then"] = lambda file: file.write_mask(~GAPS)
    elif way == "joint":
        options["then"] = lambda file: file.update_tags(NODATA_VALUES="0 0 0")
    elif way == "aux":
        options |= {"profile": "baseline", "nodata": 0}
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=way == "internal"):
        gdal_write("in.tif", pixels, **options)
    said = fill("in.tif -o out.tif")
    assert ("separate file" in said) == (way in ("beside", "aux"))
    result, valid, _ = gdal_read("out.tif")
    assert valid.all()
    assert_filled(result[..., :3], truth, GAPS[..., None])


def test_tiles_that_a_sparse_file_leaves_out_are_gaps(fill):
    pixels = bands(1, "f4")
    pixels[:16, 16:32] = LOWEST
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    gdal_write("in.tif", pixels, nodata=LOWEST, sparse_ok=True, **tiles)
    fill("in.tif -o out.tif")
    result, valid, _ = gdal_read("out.tif")
    assert valid.all() and result.min() > 10


def test_overviews_and_their_masks_are_made_anew(fill):
    pixels, valid = np.tile(bands(3, "u1"), (8, 8, 1)), np.ones((168, 280), bool)
    pixels[40:48, 40:48], valid[40:48, 40:48] = 0, False
    gdal_write("plain.tif", pixels, lambda file: file.write_mask(valid))
    rasterio.shutil.copy("plain.tif", "in.tif", driver="COG", blocksize=128, compress="deflate")
    assert "cloud-optimised" in fill("in.tif -o out.tif")
    with rasterio.open("out.tif", overview_level=0) as small:
        assert small.shape == (84, 140) and small.read_masks().all() and small.read().min() > 0
    assert os.path.getsize("out.tif") < 1.2 * os.path.getsize("in.tif")


def test_a_thumbnail_that_cannot_be_renewed_is_named(fill):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(bands(3, "u1")[::4, ::4], subfiletype=1, subifds=1, metadata=None)
        file.write(GREY * ~GAPS, metadata=None)
    assert "thumbnail" in fill("in.tif --missing gaps.npy -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_filled(file.pages[0].pages[0].asarray(), GREY)


def test_palettes_keep_their_indices(fill):
    palette = np.zeros((3, 256), "u2")
    palette[:, 1:4] = np.eye(3) * 65535
    classes = np.where(SCENE > 0.6, 3, 1).astype("u1")
    tifffile.imwrite("in.tif", classes * ~GAPS, colormap=palette, **no_data_tag("0"))
    fill("in.tif -o out.tif")
    result = tifffile.imread("out.tif")
    assert set(result.flat) == {1, 3} and (result == classes).mean() > 0.99
    grey = np.tile(np.arange(256, dtype="u2")[::-1] * 256, (3, 1))
    tifffile.imwrite("in.tif", GREY * ~GAPS, colormap=grey)
    fill("in.tif --missing gaps.npy -o out.png")
    assert_filled(np.array(Image.open("out.png")), 255 - GREY)


def test_lab_is_filled_across_the_change_of_sign(fill):
    truth = bands(3, "i1", 100) - np.int8([0, 40, 40])
    tifffile.imwrite("in.tif", truth.view("u1"), photometric="cielab")
    fill("in.tif --missing gaps.npy -o out.tif")
    assert_filled(tifffile.imread("out.tif").view("i1"), truth, GAPS[..., None])
    assert "cannot hold Lab" in fill("in.tif --missing gaps.npy -o out.png", status=1)


@pytest.mark.parametrize("compression", [None, "zlib", "jpeg2000"])
def test_every_pages_tags_and_what_they_point_at_are_kept(fill, compression):
    helios = "[Scan]\r\nPixelWidth=2e-9\r\nPixelHeight=2e-9\r\n[IRBeam]\r\n[EScan]\r\n"
    with tifffile.TiffWriter("in.tif") as file:
        for page in range(3):
            tags = [(34682, "s", 0, helios), (65000, "d", 1, page / 4), (65001, "I", 1, 0)]
            file.write(
                GREY * ~GAPS,
                compression=compression,
                metadata=None,
                extratags=tags,
                description=f"t={page}",
            )
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        at = file.filehandle.size
        file.pages[0].tags[65001].overwrite(at)
    with open("in.tif", "ab") as file:
        file.write(b"calibration")
    assert "warning" not in fill("in.tif --missing gaps.npy -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert [(p.tags[65000].value, p.description) for p in file.pages] == [
            (n / 4, f"t={n}") for n in range(3)
        ]
        assert_filled(file.asarray(), np.stack([GREY] * 3))
        file.filehandle.seek(file.pages[0].tags[65001].value)
        assert file.filehandle.read(11) == b"calibration"
    assert file_reader("out.tif")[0]["axes"][-1]["scale"] == pytest.approx(2e-9)
    said = fill("in.tif --missing gaps.npy -o out.npy")
    assert all(name in said for name in ("FEI_HELIOS", "65000", "description"))


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "ZCYX", "unit": "um"}},
        {"imagej": True, "truncate": True, "metadata": {"axes": "TZYX"}},
        {"ome": True, "compression": "zlib", "metadata": {"axes": "CZYX", "PhysicalSizeX": 0.2}},
        {"truncate": True, "byteorder": ">"},
    ],
)
def test_planes_stay_where_they_were(fill, options):
    truth = np.moveaxis(bands(6, "u2", 4000), 2, 0).reshape(3, 2, *GAPS.shape)
    tifffile.imwrite(
        "in.tif", truth * ~GAPS, photometric="minisblack", resolution=(5, 5), **options
    )
    if "ome" in options:  # Its planes in the reverse order of the pages.
        places = [
            f'<TiffData IFD="{5 - n}" FirstC="{n // 2}" FirstZ="{n % 2}" PlaneCount="1"/>'
            for n in range(6)
        ]
        head, _, tail = tifffile.tiffcomment("in.tif").partition(
            '<TiffData IFD="0" PlaneCount="6"/>'
        )
        tifffile.tiffcomment("in.tif", head + "".join(places) + tail)
        truth = truth[::-1, ::-1]
    fill("in.tif --missing gaps.npy -o out.tif")
    assert_filled(tifffile.imread("out.tif"), truth)
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.pages[0].description == before.pages[0].description


def test_images_of_different_sizes_are_each_filled_or_named(fill):
    for pixels in (GREY * ~GAPS, np.ones((5, 5), "f4"), bands(3, "u1") * ~GAPS[..., None]):
        tifffile.imwrite("in.tif", pixels, append=True)
    assert "is not for image 1" in fill("in.tif --missing gaps.npy -o out.tif")
    assert_filled(tifffile.imread("out.tif", key=0), GREY)
    assert_filled(tifffile.imread("out.tif", key=2), bands(3, "u1"), GAPS[..., None])


def test_bands_do_not_become_alpha_and_channels_come_first_in_fits(fill):
    gdal_write("in.tif", bands(4, "u1"), photometric="minisblack", alpha="unspecified")
    assert "not alpha" in fill("in.tif --missing gaps.npy -o out.png", status=1)
    assert "GeoKeyDirectoryTag" in fill("in.tif --missing gaps.npy -o out.fits")
    assert_filled(fits.getdata("out.fits"), np.moveaxis(bands(4, "u1"), 2, 0))


def test_a_broken_private_tag_passes_and_an_unknown_codec_is_named(fill):
    tifffile.imwrite("in.tif", GREY, extratags=[(65000, "s", 0, "a long note")])
    with tifffile.TiffFile("in.tif") as file:
        private, codec = (file.pages[0].tags[code].offset + 8 for code in (65000, 259))
    for place, value, status, words in ((private, 10**9, 0, ""), (codec, 32809, 1, "THUNDERSCAN")):
        with open("in.tif", "r+b") as file:
            file.seek(place)
            file.write(struct.pack("<I", value))
        assert words in fill("in.tif --missing gaps.npy -o out.tif", status=status)


def test_a_resolution_that_a_format_cannot_hold_is_named(fill):
    tifffile.imwrite("in.tif", GREY, resolution=(10**8, 10**8), resolutionunit="CENTIMETER")
    assert "the resolution" in fill("in.tif --missing gaps.npy -o out.png")
    assert "dpi" not in Image.open("out.png").info


def test_opaque_is_not_taken_for_no_data(fill):
    truth = np.dstack([bands(3, "u1"), np.full(GAPS.shape, 255, "u1")])
    pixels = np.where(GAPS[..., None], np.uint8([255, 255, 255, 0]), truth)
    gdal_write("in.tif", pixels, nodata=255, photometric="rgb", alpha="yes")
    fill("in.tif -o out.tif")
    assert_filled(tifffile.imread("out.tif"), truth, GAPS[..., None])
