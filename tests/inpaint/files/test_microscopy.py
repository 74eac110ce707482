"""Microscopes' formats. HyperSpy and astropy judge what is written."""

import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from inpainting import inpaint
from inpainting.files import read_data_set
from inpainting.files.formats import rosetta
from tests.inpaint.stand_ins import Smooth

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def hs():
    import hyperspy.api

    return hyperspy.api


@pytest.fixture
def seen(fill, observed):
    np.save("mask.npy", observed[:20, :30])
    return observed[:20, :30]


@pytest.fixture
def spectrum_image(hs, photo, seen):
    signal = hs.signals.Signal1D((1000 * photo[:20, :30, None] * np.arange(1, 6)).astype("u4"))
    scales = [("x", 0.25, 3, "nm"), ("y", 0.5, 0, "nm"), ("Energy loss", 0.1, 400, "eV")]
    for index, (name, scale, offset, units) in enumerate(scales):
        axis = signal.axes_manager[index]
        axis.name, axis.scale, axis.offset, axis.units = name, scale, offset, units
    signal.metadata.General.title = "Cu/Zn"
    signal.metadata.set_item("Acquisition_instrument.TEM.beam_energy", 200)
    signal.original_metadata.set_item("Stage.tilt", 1.5)
    signal.save("in.hspy")
    return signal


def scales_of(signal):
    axes = sorted(signal.axes_manager._axes, key=lambda axis: axis.index_in_array)
    return [
        (
            pytest.approx(a.scale) if a.is_uniform else a.axis.tolist(),
            pytest.approx(a.offset if a.is_uniform else 0),
            a.units if isinstance(a.units, str) else "",
        )
        for a in axes
    ]


def write_mrc(path, pages, angstroms):
    depth, height, width = pages.shape
    header = struct.pack("<10i", width, height, depth, 2, 0, 0, 0, width, height, depth)
    header += struct.pack("<3f", *(angstroms * side for side in (width, height, depth)))
    Path(path).write_bytes(header.ljust(1024, b"\0") + pages.astype("<f4").tobytes())


def write_ser(path, image, metres):
    """One image, in version 0x0220 of TIA's series format."""
    head = struct.pack("<3h4iqi", 0x4949, 0x0197, 0x0220, 0x4122, 0x4152, 1, 1, 72, 1)
    head += struct.pack("<i2d2i6si", 1, 0, 1, 0, 6, b"Number", 0)
    body = struct.pack("<2di2dih2i", 0, metres, 0, 0, metres, 0, 7, *image.shape[::-1])
    body += image[::-1].astype("<f4").tobytes()
    offsets = struct.pack("<2q", 88, 88 + len(body))
    Path(path).write_bytes(head + offsets + body + struct.pack("<2i", 0x4152, 0))


def test_hspy_keeps_everything(hs, fill, spectrum_image, seen):
    assert "warning" not in fill("in.hspy --observed mask.npy -o out.hspy")
    result = hs.load("out.hspy")
    assert_array_equal(result.data, inpaint(spectrum_image.data, observed=seen, model=Smooth()))
    assert result.axes_manager.as_dictionary() == spectrum_image.axes_manager.as_dictionary()
    assert result.metadata.Acquisition_instrument.TEM.beam_energy == 200
    assert result.original_metadata.Stage.tilt == 1.5


def test_the_calibration_reaches_other_formats(hs, fill, spectrum_image, seen):
    expected = inpaint(spectrum_image.data, observed=seen, model=Smooth())
    for suffix in ("emd", "tif", "fits"):
        assert "warning" not in fill(f"in.hspy --observed mask.npy -o out.{suffix}")
    assert "the pixel size and units" in fill("in.hspy --observed mask.npy -o out.npy")
    fill("out.emd --observed mask.npy -o back.hspy")
    for result in map(hs.load, ("out.emd", "back.hspy")):
        assert_array_equal(result.data, expected)
        assert scales_of(spectrum_image) == scales_of(result)
        assert "beam_energy = 200" in result.original_metadata.comments.metadata
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), np.moveaxis(expected, 2, 0))
        assert file.pages[0].resolution == (4, 2) and file.series[0].axes == "CYX"
        assert file.imagej_metadata["unit"] == "nm"
        assert "Stage.tilt = 1.5" in file.imagej_metadata["Info"]
    header = fits.getheader("out.fits")
    assert [header[k] for k in ("CDELT1", "CUNIT1", "CRVAL3", "CUNIT3")] == [0.25, "nm", 400, "eV"]


def test_mrc_and_ser_are_read_with_their_pixel_size(hs, fill, photo, seen):
    pages = np.stack([photo[:20, :30], photo[1:21, :30]]).astype("f")
    write_mrc("in.mrc", pages, 2.5)
    write_ser("in.ser", pages[0], 0.25e-9)
    expected = inpaint(pages, observed=seen, axes="zyx", model=Smooth())
    for name, pixels in (("in.mrc", expected), ("in.ser", expected[0])):
        for target in (f"{name}.hspy", f"{name}.tif"):
            fill(f"{name} --observed mask.npy -o {target}")
            result = hs.load(target)
            assert_array_equal(result.data, pixels)
            assert_allclose([axis.scale for axis in result.axes_manager.signal_axes], 0.25)
            assert result.axes_manager.signal_axes[0].units == "nm"


def test_imagejs_pixel_size_survives_floats_and_hspy(hs, fill, photo, seen):
    pixels, metadata = (255 * photo[:20, :30]).astype("u1"), {"unit": "micron"}
    tifffile.imwrite("in.tif", pixels, imagej=True, resolution=(8, 8), metadata=metadata)
    for target in ("out.tif", "out.hspy"):
        fill(f"in.tif --observed mask.npy --float -o {target}")
        axis = hs.load(target).axes_manager[0]
        assert (axis.scale, axis.units) == (0.125, "µm")


def test_gatans_spectrum_images_have_their_channels_first():
    axes = [
        {"size": 1, "navigate": True},
        {"size": 6, "units": "eV", "scale": 0.5, "navigate": True},
        {"size": 4, "name": "y", "navigate": False},
        {"size": 5, "name": "x", "navigate": False},
    ]
    signal = {"data": np.ones((1, 6, 4, 5)), "axes": axes, "post_process": [print]}
    found = rosetta.signal_of(signal, 0)
    assert (found.letters, found.axis("c").step, found.axis("c").role) == ("cyx", 0.5, "measured")
    assert rosetta.entry_of(found)["data"].shape == (4, 5, 6)


def is_image(signal):
    return sum(side > 1 for side in signal.data.shape) > 1


@pytest.mark.parametrize(
    "suffix", ["dm3", "dm4", "mrc", "emd", "emi", "ser", "bcf", "blo", "nxs", "sur", "wdf", "tif"]
)
def test_real_files_come_out_as_hyperspy_reads_them(hs, fill, shared_data, suffix):
    Path("gaps.csv").write_text("x,y\n0,0\n")
    paths = sorted(shared_data.glob(f"files/*/{'FEI-*8bits' if suffix == 'tif' else '*'}.{suffix}"))
    assert paths
    for number, path in enumerate(paths):
        # The stand-in would take minutes over thousands of channels, so those copy a neighbour.
        quickly = ["--labels"] * (suffix in ("emd", "bcf", "blo", "wdf"))
        fill(path, "--missing", "gaps.csv", *quickly, "-o", f"{number}.hspy")
        # A SER file's metadata is in the EMI file.
        given = path.with_name(path.name.replace("_1.ser", ".emi"))
        loaded = hs.load(given, reader={"mrc": "MRC"}.get(suffix)), hs.load(f"{number}.hspy")
        befores, afters = (
            [s for s in (own if type(own) is list else [own]) if is_image(s)] for own in loaded
        )
        assert len(befores) == len(afters), path.name
        for before in befores:
            assert any(is_kept(before, after) for after in afters), (path.name, before)


def is_kept(before, after):
    """All but the first place, and the first pixel of an image, whose gap that is."""
    old, new = (
        np.asarray(s.data.tolist()) if s.data.dtype.names else s.data for s in (before, after)
    )
    manager, beam = before.axes_manager, "Acquisition_instrument.{}.beam_energy"
    if old.shape != new.shape or after.original_metadata.keys() != before.original_metadata.keys():
        return False
    if not manager.signal_dimension + manager.navigation_dimension:  # It has no axes to compare.
        return np.array_equal(old[~np.isnan(old)], new[~np.isnan(old)])
    along = manager.navigation_dimension if manager.signal_dimension == 1 else 2
    along = (
        old.ndim if manager.navigation_dimension == 1 and manager.signal_dimension == 2 else along
    )
    rest, is_stack = np.ones(old.shape, bool), along == old.ndim
    rest[(..., 0, 0) if is_stack else (0,) * along] = False
    return (
        np.array_equal(old[rest], new[rest], equal_nan=True)
        and (before.data.dtype.names or scales_of(before) == scales_of(after))
        and (
            before.data.dtype.names
            or manager.navigation_shape == after.axes_manager.navigation_shape
        )
        and all(
            after.metadata.get_item(beam.format(k)) == before.metadata.get_item(beam.format(k))
            for k in ("TEM", "SEM")
        )
    )


@pytest.mark.parametrize("suffix", ["dm3", "dm4", "ser", "bcf"])
def test_what_cannot_be_written_is_refused_before_reading(fill, suffix):
    assert "use .hspy" in fill(f"absent.{suffix} -o out.{suffix}", status=1)


@pytest.mark.parametrize("suffix", ["dm3", "dm4", "ser", "mrc", "emd", "hspy", "gwy", "gsf", "h5"])
def test_a_damaged_file_gets_one_line(fill, suffix):
    Path(f"in.{suffix}").write_bytes(bytes(range(200)))
    assert "damaged" in fill(f"in.{suffix} -o out.npy", status=1)


def test_the_missing_extra_is_named(fill, monkeypatch):
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    monkeypatch.delitem(sys.modules, "inpainting.files.formats.mrc", raising=False)
    write_mrc("in.mrc", np.ones((1, 4, 4)), 1)
    assert "tncircuit[microscopy]" in fill("in.mrc -o out.npy", status=1)


def test_a_folder_of_them_is_written_as_hspy(fill, photo, seen):
    os.mkdir("scans")
    write_mrc("scans/a.mrc", photo[None, :20, :30], 1)
    assert ".mrc is written as .hspy" in fill("scans --observed mask.npy -o out")
    assert sorted(os.listdir("out")) == ["a.mrc.hspy"]
    assert read_data_set("out/a.mrc.hspy").signals[0].axis("x").step == pytest.approx(0.1)
