import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

from inpainting.files import write_signal
from inpainting.files.description.signal import Signal
from inpainting.files.gaps.finding import Gaps, MaskSource, read_with_gaps
from inpainting.files.lists import coordinates


@pytest.fixture
def image(tmp_path, colour_photo):
    Image.fromarray(colour_photo).save(tmp_path / "image.png")
    return tmp_path / "image.png"


def known(path, axes=None, observed=None, missing=None, warn=pytest.fail, **gaps):
    masks = [MaskSource(mask) for mask in (observed, missing) if mask]
    return read_with_gaps(path, Gaps(masks, bool(observed), **gaps), axes, (), warn)[1][0].known


def read_coordinates(path, shape):
    return coordinates.marks(path, [Signal.of(np.zeros(shape), "yx")], None, pytest.fail)[0][
        0, ..., 0
    ]


def colours(mask, on, off):
    return np.where(mask[..., None], on, off).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("bool.npy", lambda m: m),
        ("float.npy", lambda m: m * 1.0),
        ("flags.npy", lambda m: m * 2 ** (np.arange(64, dtype=np.int16) % 10)),
        ("bits.png", lambda m: m),
        ("ones.png", lambda m: m.astype(np.uint8)),
        ("deep.png", lambda m: m.astype(np.uint16) * 65535),
        ("white.png", lambda m: colours(m, [255] * 3, [0] * 3)),
        ("red.png", lambda m: colours(m, [255, 0, 0], [0] * 3)),
        ("opaque.png", lambda m: colours(m, [255] * 4, [0, 0, 0, 255])),
        ("layer.png", lambda m: colours(m, [0, 0, 0, 255], [0] * 4)),
        ("blurred.jpg", lambda m: m.astype(np.uint8) * 255),
    ],
)
def test_mask_files(tmp_path, image, observed, name, encode):
    path = tmp_path / name
    np.save(path, encode(observed)) if name.endswith("npy") else Image.fromarray(
        encode(observed)
    ).save(path)
    assert_array_equal(known(image, observed=path)[0, ..., 1], observed)
    assert_array_equal(known(image, missing=path)[0, ..., 1], ~observed)


def test_a_mask_for_each_channel(tmp_path, image):
    mask = np.random.default_rng(0).random((64, 64, 3)) < 0.5
    np.save(tmp_path / "mask.npy", mask)
    Image.fromarray(mask.astype(np.uint8) * 255).save(tmp_path / "mask.png")
    for name in ("mask.npy", "mask.png"):
        assert_array_equal(known(image, observed=tmp_path / name)[0], mask)


def test_gaps_marked_in_the_image(tmp_path, colour_photo, observed):
    grey = colour_photo[..., 0].astype(np.int16)
    Image.fromarray(np.dstack([colour_photo, observed * np.uint8(200)])).save(
        tmp_path / "alpha.png"
    )
    Image.fromarray(colours(observed, [255, 0, 0], [1, 2, 3])).save(
        tmp_path / "key.png", transparency=(1, 2, 3)
    )
    np.save(tmp_path / "nan.npy", np.where(observed, grey, np.nan))
    tifffile.imwrite(
        tmp_path / "tag.tif", np.where(observed, grey, -9), extratags=[(42113, "s", 0, "-9", True)]
    )
    fits.writeto(tmp_path / "blank.fits", np.where(observed, grey, -9), fits.Header({"BLANK": -9}))
    for path in tmp_path.iterdir():
        assert_array_equal(known(path)[0, ..., 0], observed, path.name)
    Image.fromarray(colours(observed, [255, 0, 0], [0] * 3)).save(tmp_path / "black.png")
    assert_array_equal(known(tmp_path / "black.png", no_data=[0])[0, ..., 2], observed)


def test_axis_order(tmp_path, observed):
    np.save(cube := tmp_path / "cube.npy", np.ones((7, 64, 64)))
    np.save(tmp_path / "mask.npy", observed)
    assert known(cube, observed=tmp_path / "mask.npy").shape == (7, 64, 64, 1)
    assert known(cube, "yxc").shape == (1, 7, 64, 64)
    for axes, message in [(None, "ambiguous.*--axes"), ("yxx", "do not fit")]:
        with pytest.raises(ValueError, match=message):
            known(cube, axes)


@pytest.mark.parametrize(
    "content",
    [
        b"x,y\n3,1\n10,2\n",
        b"\xef\xbb\xbfROW ; Column\r\n1;3,0\r\n;\r\n2;10,00\r\n",
        "Dead pixels, \u00b5-scope\n\nid\tY (px)\tX (px)\n7\t1\t3\n8\t2\t10".encode("utf-16"),
        'sep=,\n"x","y","note"\n"3.0","1","d\u00e9faut"\n1e1,+2,\n'.encode("cp1252"),
        b"# x y\n3   1\n# checked\n10 2\r",
    ],
)
def test_coordinate_lists(tmp_path, content):
    (tmp_path / "pixels.csv").write_bytes(content)
    assert np.argwhere(read_coordinates(tmp_path / "pixels.csv", (4, 12))).tolist() == [
        [1, 3],
        [2, 10],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3,1\n", "--coordinates"),
        ("x,y\n3,1\n12,0\n", "line 3: x=12, y=0 is outside"),
        ("x,y\n-1,0\n", "outside"),
        ("x,y\n1.5,0\n", "line 2: '1.5'"),
        ("x;y\n1.000;0\n", "'1.000'"),
        ("x,y\n1,002,3\n", "3 cells"),
        ("x,y\n#DIV/0!,1\n", "line 2: '#DIV/0!'"),
        ("x,y\n1\n", "line 2"),
    ],
)
def test_doubtful_coordinates_are_refused(tmp_path, content, message):
    (tmp_path / "pixels.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_coordinates(tmp_path / "pixels.csv", (4, 12))


def test_a_list_without_a_header_takes_an_order(tmp_path, image):
    (tmp_path / "pixels.csv").write_text("3,1\n")
    for order, expected in [("xy", [[1, 3]]), ("yx", [[3, 1]])]:
        mask = known(image, missing=tmp_path / "pixels.csv", coordinate_order=order)
        assert np.argwhere(~mask[0, ..., 0]).tolist() == expected


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy", ".fits"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_every_flag_and_label_counts(tmp_path, image, observed, suffix, dtype):
    top, path = np.iinfo(dtype).max, tmp_path / f"mask{suffix}"
    flags = observed * np.random.default_rng(0).choice([1, 4, 16, top], observed.shape)
    labels = np.kron(np.arange(256).reshape(16, 16), np.ones((4, 4))) * (top // 255)
    for values in (flags, labels):
        write_signal(Signal.of(values.astype(dtype), "yx"), path)
        assert_array_equal(known(image, observed=path)[0, ..., 0], values != 0)


def test_coloured_and_indexed_labels_count(tmp_path, image):
    labels = np.kron(np.arange(16).reshape(4, 4) % 4, np.ones((16, 16))).astype(np.uint8)
    indexed = Image.fromarray(labels)
    indexed.putpalette([0, 0, 0, 128, 0, 0, 0, 0, 60, 224, 224, 192])
    for mask in (indexed, indexed.convert("RGB")):
        mask.save(tmp_path / "mask.png")
        assert_array_equal(known(image, observed=tmp_path / "mask.png")[0, ..., 0], labels != 0)


@pytest.mark.parametrize("blur", [0.5, 1, 3])
def test_a_drawing_with_soft_edges_is_cut_half_way(tmp_path, image, blur):
    disc = np.hypot(*np.ogrid[-32:32, -32:32]) < 15
    soft = ndimage.gaussian_filter(disc * 255.0, blur).round().astype(np.uint8)
    Image.fromarray(soft).save(tmp_path / "mask.png")
    said = []
    found = known(image, observed=tmp_path / "mask.png", warn=said.append)
    assert_array_equal(found[0, ..., 0], soft > 127)
    assert "cut half-way" in said[0]


def test_bilevel_tiff_masks(tmp_path, image, observed):
    tifffile.imwrite(tmp_path / "numpy.tif", observed)
    assert_array_equal(known(image, observed=tmp_path / "numpy.tif")[0, ..., 0], observed)
    tifffile.imwrite(tmp_path / "fax.tif", observed, software="scanner")
    found = known(image, observed=tmp_path / "fax.tif", warn=lambda _: None)
    assert_array_equal(found[0, ..., 0], np.array(Image.open(tmp_path / "fax.tif")))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("page,x,y\n4,3,1\n", np.s_[1, 1, :, 1, 3]),
        ("x,y,z\n3,1,2\n", np.s_[:, 2, :, 1, 3]),
        ("frame,z,channel,x,y\n1,2,0,3,1\n", np.s_[1, 2, 0, 1, 3]),
        (" ,X,Y,Slice,Frame\n1,3,1,1,2\n", np.s_[1, 0, :, 1, 3]),
        (",x,y,frame\n0,3,1,1\n", np.s_[1, :, :, 1, 3]),
        ("index,axis-0,axis-1\n0,0.6,3.4999\n", np.s_[..., 1, 3]),
        ("index,axis-0,axis-1,axis-2,axis-3\n0.0,1.0,2.0,-0.3,2.500\n", np.s_[1, 2, :, 0, 3]),
    ],
)
def test_a_list_may_name_the_page(tmp_path, content, expected):
    stack = np.ones((2, 3, 2, 4, 6), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    (tmp_path / "pixels.csv").write_text(content)
    stack[expected] = 0
    said = []
    found = known(tmp_path / "a.tif", missing=tmp_path / "pixels.csv", warn=said.append)
    assert bool(said) == ("Slice" in content)
    assert_array_equal(found, np.moveaxis(stack, 2, 4).reshape(6, 4, 6, 2))


@pytest.mark.parametrize(
    ("content", "message"),
    [("x,y,page\n0,0,3\n", "page=3 is outside"), ("x,y,z,t\n0,0,0,0\n", "keep only the one")],
)
def test_a_doubtful_page_is_refused(tmp_path, content, message):
    np.save(tmp_path / "a.npy", np.ones((3, 4, 6)))
    (tmp_path / "pixels.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        known(tmp_path / "a.npy", "pyx", missing=tmp_path / "pixels.csv")
