import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps

from inpainting.files import read_data_set, read_signal, write_data_set, write_signal
from inpainting.files.description.signal import Signal
from inpainting.files.lists.tables import read_table, write_table

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(dtype, *shape):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind in "iu":
        return np.frombuffer(rng.bytes(np.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    return rng.normal(size=shape).astype(dtype) if dtype.kind == "f" else rng.random(shape) < 0.5


def copied(path, suffix=None):
    target = path.with_name("copy" + (suffix or path.suffix))
    data_set = read_data_set(path)
    write_data_set(data_set, data_set.chosen(), target)
    return target


def pillow(path):
    return np.array(Image.open(path))


def libpng(path):
    return imagecodecs.png_decode(path.read_bytes())


@pytest.mark.parametrize(
    ("suffix", "dtype", "channels", "independent"),
    [
        *[(".png", "u1", c, libpng) for c in [(), (2,), (3,), (4,)]],
        *[(".png", "u2", c, libpng) for c in [(), (2,), (3,), (4,)]],
        (".png", "?", (), pillow),
        (".bmp", "?", (), pillow),
        (".BMP", "u1", (3,), pillow),
        (".webp", "u1", (4,), pillow),
        *[
            (".tif", d, c, tifffile.imread)
            for d, c in [("?", ()), ("i2", ()), ("f4", (3,)), ("u2", (5,))]
        ],
        (".npy", ">f8", (3,), np.load),
        (".fits", "u2", (), fits.getdata),
        (".fits", "i1", (), fits.getdata),
    ],
)
def test_every_depth_survives(tmp_path, suffix, dtype, channels, independent):
    pixels, path = noise(dtype, 9, 11, *channels), tmp_path / f"image{suffix}"
    write_signal(Signal.of(pixels, "yxc"[: pixels.ndim]), path)
    for result in (independent(path), read_signal(path).pixels, independent(copied(path))):
        assert result.dtype.name == pixels.dtype.name
        assert_array_equal(result, pixels)


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif"])
def test_profile_and_resolution_are_kept(tmp_path, source, target):
    Image.fromarray(noise("u1", 9, 11, 3)).save(
        path := tmp_path / f"a{source}", icc_profile=PROFILE, dpi=(300, 150)
    )
    info = Image.open(copied(path, target)).info
    assert info["icc_profile"] == PROFILE
    assert tuple(map(float, info["dpi"])) == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied_once(tmp_path, orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "maker"
    Image.fromarray(noise("u1", 9, 11, 3)).save(path := tmp_path / "a.jpg", exif=exif)
    upright = np.array(ImageOps.exif_transpose(Image.open(path)))
    result = Image.open(copied(path, ".png"))
    assert_array_equal(np.array(ImageOps.exif_transpose(result)), upright)
    assert result.getexif()[271] == "maker"
    stored = pillow(path).astype(np.uint16) * 257
    deep = Signal.of(stored, "yxc", icc_profile=PROFILE, exif=exif.tobytes())
    write_signal(deep, tmp_path / "deep.png")
    back = read_signal(copied(tmp_path / "deep.png"))
    assert_array_equal(back.pixels, upright.astype(np.uint16) * 257)
    assert back.metadata.icc_profile == PROFILE


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_a_palette_is_shown_as_its_colours(tmp_path, suffix):
    image = Image.fromarray(noise("u1", 9, 11, 3)).quantize(16)
    image.save(path := tmp_path / f"a{suffix}")
    assert_array_equal(read_signal(path).pixels, np.array(image.convert("RGB")))
    assert_array_equal(pillow(copied(path)), np.array(image))


def test_cmyk_stays_cmyk(tmp_path):
    Image.new("CMYK", (16, 16), (10, 200, 30, 40)).save(path := tmp_path / "a.jpg")
    for suffix in (".jpg", ".tif"):
        result = Image.open(copied(path, suffix))
        assert result.mode == "CMYK"
        assert result.getpixel((3, 3)) == pytest.approx((10, 200, 30, 40), abs=2)
    with pytest.raises(ValueError, match="cannot hold CMYK"):
        copied(path, ".png")


@pytest.mark.parametrize(
    ("shape", "options", "pages"),
    [
        ((5, 9, 11), {"compression": "lzw"}, (5, 9, 11, 1)),
        ((5, 9, 11), {"metadata": None, "byteorder": ">"}, (5, 9, 11, 1)),
        ((3, 9, 11), {"photometric": "rgb", "planarconfig": "separate"}, (1, 9, 11, 3)),
        (
            (2, 9, 11, 3),
            {"photometric": "rgb", "tile": (16, 16), "compression": "zstd"},
            (2, 9, 11, 3),
        ),
        (
            (5, 2, 9, 11),
            {"imagej": True, "metadata": {"axes": "ZCYX", "unit": "um", "spacing": 0.5}},
            (5, 9, 11, 2),
        ),
        (
            (5, 2, 9, 11),
            {"ome": True, "metadata": {"axes": "TCYX", "PhysicalSizeX": 0.2}},
            (5, 9, 11, 2),
        ),
        (
            (9, 11),
            {"description": b"scan 7", "metadata": None, "photometric": "miniswhite"},
            (1, 9, 11, 1),
        ),
    ],
)
def test_tiff_stacks_keep_their_layout_and_tags(tmp_path, shape, options, pages):
    pixels, path = noise("u2", *shape), tmp_path / "a.tif"
    tifffile.imwrite(path, pixels, resolution=(4.5, 2), **options)
    (signal,) = read_data_set(path).signals
    assert signal.pages.shape == pages
    assert_array_equal(signal.with_pages(signal.pages).pixels, pixels)
    with tifffile.TiffFile(path) as before, tifffile.TiffFile(copied(path)) as after:
        assert_array_equal(after.asarray(), pixels)
        assert (after.series[0].axes, after.byteorder) == (before.series[0].axes, before.byteorder)
        assert (after.imagej_metadata, after.ome_metadata) == (
            before.imagej_metadata,
            before.ome_metadata,
        )
        for name in ("resolution", "resolutionunit", "compression", "photometric"):
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)


def test_pages_written_one_by_one_are_a_stack(tmp_path):
    for page in noise("f4", 3, 9, 11):
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert_array_equal(np.load(copied(tmp_path / "a.tif", ".npy")), noise("f4", 3, 9, 11))
    tifffile.imwrite(tmp_path / "a.tif", noise("f4", 4, 4), append=True)
    with pytest.raises(ValueError, match="different sizes"):
        copied(tmp_path / "a.tif", ".npy")


@pytest.mark.parametrize("unit", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_headers_scaling_and_other_units(tmp_path, unit):
    image = unit(noise("i2", 9, 11), name="SCI")
    image.header.update(BSCALE=0.5, BZERO=100.0, OBJECT=("M31", "target"))
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=[1.0, 2.0])])
    fits.HDUList([fits.PrimaryHDU(), image, table]).writeto(
        path := tmp_path / "a.fits", checksum=True
    )
    assert_array_equal(read_signal(path).pixels, fits.getdata(path))
    assert fits.FITSDiff(path, copied(path), ignore_keywords=["CHECKSUM", "DATASUM"]).identical


def test_fortran_order_is_kept(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(noise(">i4", 9, 11)))
    assert copied(tmp_path / "a.npy").read_bytes() == (tmp_path / "a.npy").read_bytes()


@pytest.mark.parametrize(
    ("signal", "suffix", "message"),
    [
        (Signal.of(noise("f4", 4, 4), "yx"), ".png", "float32"),
        (Signal.of(noise("u2", 4, 4), "yx"), ".jpg", "uint16"),
        (Signal.of(noise("u1", 4, 4, 4), "yxc"), ".jpg", "4 channel"),
        (Signal.of(noise("u1", 2, 4, 4), "pyx"), ".png", "2 pages"),
        (Signal.of(noise("?", 4, 4), "yx"), ".fits", "bool"),
        (Signal.of(noise("u1", 4, 4), "yx"), ".gif", ".png"),
    ],
)
def test_a_format_that_cannot_hold_the_data_is_refused(tmp_path, signal, suffix, message):
    with pytest.raises(ValueError, match=message):
        write_signal(signal, tmp_path / f"a{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".webp", ".tif", ".npy", ".fits"])
@settings(max_examples=40)
@given(position=st.floats(0, 1, exclude_max=True), byte=st.integers(0, 255), cut=st.booleans())
@pytest.mark.filterwarnings("ignore")
def test_damaged_files_raise_one_kind_of_error(tmp_path, suffix, position, byte, cut):
    shape, axes = ((5, 9, 11), "pyx") if suffix == ".tif" else ((9, 11), "yx")
    write_signal(Signal.of(noise("u1", *shape), axes), path := tmp_path / f"a{suffix}")
    whole, content = read_signal(path).pixels, path.read_bytes()
    at = int(position * len(content))
    path.write_bytes(content[:at] if cut else content[:at] + bytes([byte]) + content[at + 1 :])
    try:
        pixels = read_signal(path).pixels
    except ValueError as error:
        assert path.name in str(error)
    else:
        # Without checksums a changed byte can pass, but a cut file must never lose pixels.
        assert not cut or np.array_equal(pixels, whole)


def test_huge_claims_and_pickles_are_refused(tmp_path):
    Image.new("L", (1, 1)).save(buffer := io.BytesIO(), "PNG")
    header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + buffer.getvalue()[24:29]
    chunk = header + struct.pack(">I", zlib.crc32(header))
    (tmp_path / "a.png").write_bytes(buffer.getvalue()[:12] + chunk + buffer.getvalue()[33:])
    with pytest.raises(ValueError, match="past the limit"):
        read_signal(tmp_path / "a.png")
    np.save(tmp_path / "a.npy", np.array([[{}]], object))
    with pytest.raises(ValueError, match="Python objects"):
        read_signal(tmp_path / "a.npy")


def test_names_in_tables_stay_text(tmp_path):
    names = ["=1+1.png", "-2.png", "@a", "'quoted", "1e5", "a,b é.png"]
    write_table(tmp_path / "t.csv", ["name", "score"], [(name, -1.5) for name in names])
    lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()[1:]
    assert all(line.startswith("'") and line.endswith(",-1.5") for line in lines[:-1])
    assert [row["name"] for row in read_table(tmp_path / "t.csv")] == names
