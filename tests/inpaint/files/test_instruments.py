"""MRC, Gwyddion's formats, text and HDF5, each judged by its own field's reader."""

import json
from pathlib import Path

import gwyfile
import h5py
import mrcfile
import numpy as np
import pytest
from gwyfile.objects import GwyContainer, GwyDataField, GwySIUnit
from ncempy.io import mrc
from numpy.testing import assert_allclose, assert_array_equal

from inpainting import inpaint
from inpainting.files.formats.trees import with_mapped
from tests.inpaint.stand_ins import Smooth

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def seen(fill, observed):
    np.save("mask.npy", observed[:20, :30])
    return observed[:20, :30]


@pytest.fixture
def heights(photo):
    return 1e-8 * photo[:20, :30]


def filled(image, seen, axes="yx"):
    return inpaint(image, observed=seen, axes=axes, model=Smooth())


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [("mrc", "i1"), ("st", ">f4"), ("rec", ">i2"), ("map.gz", "f2"), ("ali", "c8")],
)
def test_mrc_keeps_its_type_and_header(fill, photo, seen, suffix, dtype):
    volume = (np.stack([photo[:20, :30], photo[5:25, :30]]) * 250 - 128).astype(dtype)
    with mrcfile.new(f"in.{suffix}", volume, "gzip" if "gz" in suffix else None) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 8), (3, 4, 5)
        file.add_label("a tomogram")
    assert "warning" not in fill(f"in.{suffix} --observed mask.npy -o out.{suffix}")
    with mrcfile.open(f"out.{suffix}") as file:
        assert_array_equal(file.data, filled(volume, seen, "zyx"))
        assert file.data.dtype == dtype and "a tomogram" in file.get_labels()
    fill(f"in.{suffix} --observed mask.npy -o out.hspy")
    fill("out.hspy --observed mask.npy -o back.mrc")
    with mrcfile.open("back.mrc") as file:
        assert_array_equal(file.data * seen, volume * seen)
        assert_allclose(
            [file.voxel_size.item(), file.header.origin.item()], [(1.5, 2, 8), (3, 4, 5)]
        )
    if dtype == ">f4":
        assert_array_equal(mrc.mrcReader("back.mrc")["data"] * seen, volume * seen)


def test_imod_says_when_bytes_have_no_sign(fill, photo, seen):
    image = (photo[:20, :30] * 255).astype("u1")
    mrcfile.write("in.mrc", image.view("i1"))
    with open("in.mrc", "r+b") as file:
        file.seek(152)
        file.write(np.array([1146047817, 0], "<i4").tobytes())
    for name in ("out.npy", "out.mrc"):
        fill(f"in.mrc --observed mask.npy -o {name}")
    for found in (np.load("out.npy"), mrcfile.read("out.mrc").view("u1")):
        assert_array_equal(found, filled(image, seen))


def test_gwyddion_s_channels_masks_and_units(fill, heights, seen):
    def field(data, unit):
        units = (GwySIUnit(unitstr=text, typecodes={"unitstr": "s"}) for text in ("m", unit))
        return GwyDataField(data, 6e-6, 2e-6, 1e-6, 0.0, *units)

    entries = {
        "/0/data": field(heights, "m"),
        "/0/data/title": "Height",
        "/0/mask": field(1.0 - seen, ""),
    }
    entries |= {
        "/3/data": field(heights * 1e9, "deg"),
        "/3/data/title": "Phase",
        "/3/visible": True,
    }
    GwyContainer(entries).tofile("in.gwy")
    fill("in.gwy --missing [mask] -o same.gwy")
    fill("in.gwy --missing [mask] --extension phase -o phase.gsf")
    fill("phase.gsf --observed mask.npy -o back.gwy")
    same, back = gwyfile.load("same.gwy"), gwyfile.load("back.gwy")
    assert list(same) == list(entries)
    assert_array_equal(same["/0/data"].data, filled(heights, seen))
    assert_allclose(back["/0/data"].data, same["/3/data"].data, rtol=1e-5)
    own = back["/0/data"]
    assert_allclose([own.xreal, own.yreal, own.xoff, own.yoff], [6e-6, 2e-6, 1e-6, 0], atol=1e-18)
    assert (back["/0/data/title"], own.si_unit_xy.unitstr, own.si_unit_z.unitstr) == (
        "Phase",
        "m",
        "deg",
    )
    header, _, rest = Path("phase.gsf").read_bytes().partition(b"\0")
    assert header.startswith(b"Gwyddion Simple Field 1.0\nXRes = 30\nYRes = 20\n")
    assert len(rest) + 1 == 4 - len(header) % 4 + 4 * 600


@pytest.mark.parametrize(("name", "delimiter"), [("a.txt", "\t"), ("a.csv", ","), ("a.dat", " ")])
def test_a_text_matrix(fill, heights, seen, name, delimiter):
    header = "Channel: Height\nWidth: 6.00 µm\nHeight: 2.0e-06 m"
    np.savetxt(
        name, np.where(seen, heights, np.nan), delimiter=delimiter, header=header, encoding="utf-8"
    )
    np.savetxt("mask.txt", seen, "%d")
    fill(f"{name} -o out.txt")
    fill(f"{name} --observed mask.txt -o out.gwy")
    assert_array_equal(np.loadtxt("out.txt"), filled(heights, seen))
    own = gwyfile.load("out.gwy")["/0/data"]
    assert_allclose([own.xreal, own.yreal], [6e-6, 2e-6])


def test_xyz_on_a_grid_needs_no_pixel_size(fill, heights, seen):
    np.savetxt(
        "in.xyz", np.c_[np.argwhere(seen)[:, ::-1] * [2e-7, 1e-7] - 3e-6, heights[seen]], "%.12g"
    )
    fill("in.xyz -o out.npy")
    assert_allclose(np.load("out.npy"), filled(heights, seen), rtol=1e-5)


def test_a_chosen_data_set_of_an_hdf5_file(fill, heights, seen):
    with h5py.File("in.h5", "w") as file:
        file["entry/height"], file["entry/valid"], file["other"] = heights, seen, np.ones((3, 3))
        file["entry/height"].attrs["tip"] = "silicon"
    assert "/entry/height (20, 30)" in fill("in.h5 --observed mask.npy -o out.h5", status=1)
    fill("in.h5 --extension entry/height --observed [/entry/valid] -o out.h5")
    with h5py.File("out.h5") as file:
        assert_array_equal(file["entry/height"], filled(heights, seen))
        assert file["entry/height"].attrs["tip"] == "silicon" and "other" in file


@pytest.mark.parametrize("suffix", ["nxs", "blo", "rpl", "zspy"])
def test_what_rosettasciio_s_registry_has_is_read(fill, seen, suffix):
    import hyperspy.api as hs

    if suffix == "zspy":
        pytest.importorskip("zarr", reason="ZSPY needs rosettasciio[zspy]")
    data = np.random.default_rng(0).integers(1, 255, (20, 30, 4, 4), np.uint8)
    signal = hs.signals.Signal1D(data[..., 0]) if suffix == "rpl" else hs.signals.Signal2D(data)
    signal.metadata.General.title = "scan"
    signal.save(f"in.{suffix}")
    fill(f"in.{suffix} --observed mask.npy -o out.hspy")
    assert_array_equal(
        hs.load("out.hspy").data, filled(signal.data, seen, "yxcc"[: signal.data.ndim])
    )


def test_nothing_is_unpickled(fill):
    Path("in.zspy/data").mkdir(parents=True)
    Path("in.zspy/data/.zarray").write_text(json.dumps({"filters": [{"id": "pickle"}]}))
    assert "never unpickled" in fill("in.zspy -o out.hspy", status=1)


@pytest.mark.parametrize(
    ("suffix", "converter"),
    [("ibw", "Gwyddion"), ("czi", "bfconvert"), ("ctf", "orix"), ("prz", "HyperSpy")],
)
def test_other_known_formats_name_a_converter(fill, suffix, converter):
    Path(f"in.{suffix}").write_bytes(bytes(64))
    assert converter in fill(f"in.{suffix} -o out.npy", status=1)


def test_a_reader_s_mapping_gets_the_tree_that_it_expects():
    original = {"Image Tags": {"Exposure (s)": 0.5, "Info": {"Name": "Titan"}}}
    mapping = {
        "Image_Tags": ("TEM.exposure", lambda tags: "Exposure_s" in tags and tags.Exposure_s),
        "Image_Tags.Info": ("TEM.microscope", lambda info: info.get_item(info.keys()[0])),
        "Absent": ("TEM.other", None),
    }
    found = with_mapped({"original_metadata": original, "mapping": mapping})
    assert found == {"TEM": {"exposure": 0.5, "microscope": "Titan"}}
