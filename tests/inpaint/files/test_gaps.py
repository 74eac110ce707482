import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

from inpainting.files.coordinates import read_coordinates
from inpainting.files.gaps import Gaps, read_with_gaps


@pytest.fixture
def image(tmp_path, colour_photo):
    Image.fromarray(colour_photo).save(tmp_path / "image.png")
    return tmp_path / "image.png"


def known(path, axes=None, **gaps):
    return read_with_gaps(path, Gaps(**gaps), axes)[1]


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
    assert_array_equal(known(tmp_path / "black.png", no_data=0)[0, ..., 2], observed)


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
