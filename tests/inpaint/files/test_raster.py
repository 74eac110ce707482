"""PNG, JPEG, BMP and WebP, judged by Pillow and libpng."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from tests.inpaint.files.scenes import GAPS, assert_filled, bands

XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="%d" dc:creator="Ada"/></x:xmpmeta>'


def seen(path):
    return np.array(ImageOps.exif_transpose(Image.open(path)).convert("RGBA"))


@settings(max_examples=60)
@given(
    mode=st.sampled_from(["1", "L", "LA", "P", "RGB", "RGBA"]),
    source=st.sampled_from(["png", "jpg", "webp", "bmp"]),
    target=st.sampled_from(["png", "tif", "webp", "bmp", None]),
    orientation=st.integers(1, 8),
)
def test_pillow_shows_the_same_but_for_the_gaps(fill, mode, source, target, orientation):
    target = target or source.replace("jpg", "png")
    assume(source != "jpg" or mode in ("L", "RGB"))
    assume(mode not in ("1", "LA") or not {source, target} & {"webp", "bmp"})
    image = Image.fromarray(bands(4, "u1"))
    image = image.convert("RGB").quantize(13) if mode == "P" else image.convert(mode)
    (exif := Image.Exif()).update({274: orientation})
    image.save(f"in.{source}", exif=exif)
    before = seen(f"in.{source}")
    np.save("gaps.npy", gaps := GAPS if before.shape[:2] == GAPS.shape else GAPS.T)
    fill(f"in.{source} --missing gaps.npy -o out.{target}")
    assert_filled(seen(f"out.{target}"), before, gaps[..., None], 1 if mode == "1" else 0.15)
    if source == target:
        assert Image.open(f"out.{target}").mode == Image.open(f"in.{source}").mode


def chunk(kind, data=b""):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


@pytest.mark.parametrize(("depth", "channels"), [(1, 1), (2, 1), (4, 1), (8, 3), (16, 1), (16, 3)])
def test_a_transparent_colour_marks_gaps_at_any_depth(fill, depth, channels):
    top = 2**depth - 1
    truth = bands(channels, "u2", top) * (depth > 1)
    pixels = np.where(GAPS[..., None], top, truth).reshape(len(GAPS), -1)
    rows = ["".join(f"{value:0{depth}b}" for value in row) for row in pixels]
    rows = [int(row + "0" * (-len(row) % 8), 2).to_bytes(-(-len(row) // 8)) for row in rows]
    header = struct.pack(">IIBBBBB", *GAPS.shape[::-1], depth, channels - 1, 0, 0, 0)
    parts = [
        chunk(b"IHDR", header),
        chunk(b"tRNS", top.to_bytes(2) * channels),
        chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows))),
        chunk(b"IEND"),
    ]
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(parts))
    fill("in.png -o out.png")
    content = Path("out.png").read_bytes()
    result = imagecodecs.png_decode(content)
    assert content[16:29] == header and (result[..., -1] > 0).all()
    assert_filled(
        result[..., :-1], truth * max(255 // top, 1), GAPS[..., None], 0.06 if depth > 4 else 0.6
    )


@pytest.mark.parametrize("indexed", [False, True])
def test_a_soft_hole_comes_out_opaque(fill, indexed):
    alpha = (np.clip(np.hypot(*np.ogrid[-10:11, -17:18]) / 2 - 1, 0, 1) * 255).astype("u1")
    image = Image.fromarray(np.dstack([np.full((*alpha.shape, 3), 120, "u1"), alpha]))
    if indexed:
        image = Image.fromarray(alpha)
        image.putpalette([part for a in range(256) for part in (120, 120, 120, a)], "RGBA")
    image.save("in.png")
    fill("in.png -o out.png")
    before, after = seen("in.png"), seen("out.png")
    hole = before[..., 3] == 0
    assert hole.any() and (after[hole] == before[0, 0]).all()
    assert_array_equal(after[~hole], before[~hole])


def test_a_pngs_chunks_are_kept_or_named(fill):
    info = PngImagePlugin.PngInfo()
    info.add(b"gAMA", (45455).to_bytes(4))
    info.add(b"prIv", b"vendor", after_idat=True)
    info.add_itxt("XML:com.adobe.xmp", (XMP % 1).decode())
    info.add_text("Voltage", "5 kV", zip=True)
    Image.fromarray(bands(1, "u1")[..., 0] * ~GAPS).save("in.png", pnginfo=info)
    assert "warning" not in fill("in.png --no-data 0 -o out.png")
    content = Path("out.png").read_bytes()
    assert all(chunk(kind, data) in content for kind, data, _ in info.chunks)
    said = fill("in.png --no-data 0 -o out.tif")
    assert all(name in said for name in ("gAMA", "prIv", "Voltage"))
    assert Image.open("out.tif").info["xmp"] == XMP % 1


def test_a_jpegs_segments_are_kept_and_its_loss_is_named(fill):
    segment = b"\xff\xe9\x00\x08vendor"
    Image.fromarray(bands(3, "u1")).save("in.jpg", xmp=XMP % 6, comment="run 7", extra=segment)
    np.save("gaps.npy", GAPS.T)
    assert "JPEG is lossy" in fill("in.jpg --missing gaps.npy -o out.jpg")
    info = Image.open("out.jpg").info
    assert (info["xmp"], info["comment"]) == (XMP % 1, b"run 7")
    assert segment in Path("out.jpg").read_bytes()
    assert abs(seen("out.jpg") - seen("in.jpg").astype(int)).max() < 12
