"""A scan as a list of x, y and value."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from inpainting import inpaint
from inpainting.files.description.lengths import Grid
from inpainting.files.lists import positions
from tests.inpaint.stand_ins import Smooth

EXPECTED = [[1.5, np.nan, np.nan], [np.nan, np.nan, 1234.25]]


def read(text, size=None, pixel_size=None, order=None, encoding="utf-8"):
    Path("scan.csv").write_bytes(text.encode(encoding))
    grid, notes = Grid.parse(size, pixel_size), []
    listing = positions.read(Path("scan.csv"), grid, order, notes.append)
    image = listing.visits.binned(listing.visits.values)
    return listing.data_set(image).signals[0], " ".join(notes)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("x,y,value\n0,0,1.5\n2,1,1234.25\n", {}, ""),
        ("Scan 7\r\n\r\nZ;Y;X\r\n1,5;0;0\r\n1.234,25;1;2\r\n", {"encoding": "utf-16"}, ""),
        (',row,col,Counts\n0,0,0,1.5\n1,1.0,2.0,"1,234.25"\n', {"encoding": "utf-8-sig"}, ""),
        ("# x y value\n0.0e+00 0 1.5\n2.000000e+00 1 1.23425E3\n", {}, ""),
        ("0,0,1.5\n2,1,1234.25\n", {}, "taken as x, y and value"),
        ("0\t0\t1.5\n1\t2\t1234.25\n", {"order": "yx"}, ""),
        ("x,y,value\n0,0,1\n0,0,2\n2,1,1234.25\n", {}, "averaged"),
        ("x,y,value\n0,0,1.5\n1,0,#N/A\n1,1,\n2,1,1234.25\n", {}, "2 rows have no value"),
        ("t,x,y,value\n0.1,0,0,1.5\n0.2,2,1,1234.25\n", {}, "not used: t"),
        ("x (nm),y (nm),I\n-3,10,1.5\n-2.02,10.49,1234.25\n", {"pixel_size": "0.5"}, ""),
    ],
)
def test_spellings(text, options, note):
    signal, notes = read(text, **options)
    assert_array_equal(signal.pixels, EXPECTED)
    assert note in notes if note else not notes


def test_a_size_pages_and_channels():
    signal, _ = read("frame,x,y,r,g\n0,0,0,1,2\n1,2,1,3,4\n", "5x4")
    assert (signal.letters, signal.pixels.shape) == ("pyxc", (2, 4, 5, 2))
    assert signal.pixels[1, 1, 2].tolist() == [3, 4] and np.isfinite(signal.pixels).sum() == 4


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n0,0\n", "", "give it as --observed"),
        ("x,y,value\n", "", "lists no value"),
        ("x,y,value\n0,0,1\n0.4,0,2\n", "", "line 3: x=0.4 is no whole pixel"),
        ("x,y,value\n0,-1,1\n", "", "line 2: y=-1"),
        ("x,y,value\n9,0,1\n", "--size 8", "line 2: x=9 is outside"),
        ("x,y,value\n0,0,1\n1,1,high\n", "", "line 3: 'high'"),
        ("x,y,value\n0,0,1,5\n", "", "4 cells"),
        ("x;y;value\n0;0;1.234\n", "", "decimals or thousands"),
        ("x [um],y [um],value\n0,0,1\n", "", "--pixel-size"),
        ("x [um],y [um],value\n0,0,1\n", "--pixel-size 5mrad", "in those too"),
        ("x,y,value\n900000,900000,1\n", "", "spans"),
        ("x,y,value\n0,0,1\n", "--size big", "640x480"),
    ],
)
def test_refusals(fill, text, options, message):
    Path("scan.csv").write_text(text)
    assert message in fill(f"scan.csv -o out.tif {options}", status=1)
    assert os.listdir() == ["scan.csv"]


def test_it_is_filled_as_the_image_would_be(fill, photo, observed):
    image, (y, x) = np.rint(255 * photo), np.nonzero(observed)
    np.savetxt("scan.csv", np.c_[x, y, image[observed]], delimiter=",", header="x,y,value")
    fill("scan.csv --size 64 -o out.png")
    fill("scan.csv --size 64 -o out.tif --pixel-size 1nm")
    expected = inpaint(image, observed=observed, model=Smooth())
    assert_array_equal(Image.open("out.png"), np.rint(expected))
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), expected)
        assert file.imagej_metadata["unit"] == "nm"


@pytest.mark.parametrize(
    ("header", "unit", "shift", "options"),
    [
        ("x_um,y_um,counts", 1, 0, "--pixel-size 0.5um"),
        ("X/µm,Y/µm,Height/nm", 1, 0, "--pixel-size 500nm"),
        ("#X\t\t#Y\t\t#Intensity", 1, 0, "--pixel-size 0.5um"),
        ("Stage X [mm],Stage Y [mm],I", 1e-3, 1234, "--pixel-size 0.5µm"),
        ("x position (Å),y position (Å),I", 1e4, -16, "--pixel-size 0.5um"),
        ("x,y,value", 1, -16, "--pixel-size 0.5 --origin -16,-16"),
        ("x (px),y (px),value", 2, 0, ""),
    ],
)
def test_lengths_serve_as_values_and_as_masks(fill, photo, observed, header, unit, shift, options):
    at = unit * (np.argwhere(observed)[:, ::-1] / 2 + shift)
    delimiter = "\t" if "\t" in header else ","
    table = np.c_[at, photo[observed]]
    np.savetxt("list.txt", table, "%.17g", delimiter, header=header, comments="", encoding="utf-8")
    np.save("image.npy", photo * observed)
    fill(f"list.txt --size 64 -o values.npy {options}")
    fill(f"image.npy --observed list.txt -o masked.npy {options}")
    for name in ("values.npy", "masked.npy"):
        assert_array_equal(np.load(name), inpaint(photo, observed=observed, model=Smooth()))


def test_a_mask_in_lengths_takes_the_image_s_own_scale(fill):
    image = np.arange(48, dtype="f").reshape(6, 8)
    tifffile.imwrite("image.tif", image, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    Path("dead.csv").write_text("x (nm),y (nm)\n0,0\n1740,260\n")
    fill("image.tif --missing dead.csv -o out.npy")
    assert np.argwhere(np.load("out.npy") != image).tolist() == [[0, 0], [1, 7]]
    Path("dead.csv").write_text("x (nm),y (nm)\n-250,0\n500,260\n")
    assert "--origin" in fill("image.tif --missing dead.csv -o out.npy", status=1)


def test_a_guessed_origin_is_named():
    signal, notes = read("x,y,value\n-2,0,1\n2,1,2\n", "9x2", "1")
    assert np.argwhere(np.isfinite(signal.pixels)).tolist() == [[0, 2], [1, 6]]
    assert "x=-4" in notes and signal.axis("x").offset == -4


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("x,y,signal_a,signal_b\n0,0,1,2\n2,1,3,4\n", (2, 3, 2)),
        ("x,y,x_um,y_um,value\n0,0,5,5,1\n2,1,6,7,2\n", (2, 3)),
        ("row,col,stage_x,stage_y,value\n0,0,5,5,1\n1,2,6,7,2\n", (2, 3)),
    ],
)
def test_plain_headings_come_first(text, shape):
    assert read(text)[0].pixels.shape == shape


def test_windows_writes_micrometres_its_own_way():
    signal, _ = read("X/µm,Y/µm,value\n0,0,1\n2,1,2\n", pixel_size="1um", encoding="cp1252")
    assert signal.pixels.shape == (2, 3)


def test_marked_samples_have_no_say_and_colours_keep_their_zeros(fill):
    rows = [f"{2 * x},{2 * y},{9000 if x == y == 2 else 255},0,0" for x, y in np.ndindex(5, 5)]
    Path("scan.csv").write_text("\n".join(["x (nm),y (nm),r,g,b", *rows, rows[0], "2,2,0,0,0"]))
    Path("bad.csv").write_text("x,y\n2,2\n")
    fill("scan.csv --pixel-size 2nm --missing bad.csv --no-data 0 -o out.npy")
    assert (np.load("out.npy") == [255, 0, 0]).all()


def test_values_moved_to_their_pixels_stay_in_range(fill):
    at = np.random.default_rng(0).uniform(0, 15, (300, 2))
    table = np.c_[at, 255 * (np.hypot(*(at - 8).T) < 5)]
    np.savetxt("scan.csv", table, delimiter=",", header="x,y,value")
    for name in ("out.png", "out.npy"):
        fill(f"scan.csv --size 16 -o {name}")
    assert np.load("out.npy").min() >= 0 and np.load("out.npy").max() <= 255
    assert abs(np.asarray(Image.open("out.png")) - np.load("out.npy")).max() <= 1
