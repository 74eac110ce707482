"""What the commands offer for noisy, sub-sampled scans."""

import os
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import tifffile
from PIL import Image

from inpainting import inpaint, reconstruct
from inpainting.cli import main
from inpainting.models.tiles.model import untrained
from tests.inpaint.stand_ins import SmoothVolumes


@pytest.fixture
def scan(tmp_path, monkeypatch, photo, observed):
    monkeypatch.chdir(tmp_path)
    counts = np.random.default_rng(0).poisson(40 * photo).astype(np.uint16)
    os.mkdir("scans")
    tifffile.imwrite("scans/in.tif", counts * observed)
    Image.fromarray(observed).save("mask.png")
    return counts


def fill(words):
    return main(["fill", *words.split(), "--observed", "mask.png"])


def test_fill_states_the_error_and_draws_a_report(scan, observed, capsys):
    assert fill("scans/in.tif -o out.tif --report report.png") == 0
    said, expected = capsys.readouterr(), reconstruct(scan, observed=observed)
    stated = float(re.search(r"expected error in the gaps (\S+)", said.out)[1])
    assert stated == pytest.approx(expected.expected_error, rel=0.01)
    assert "little more" not in said.err
    assert (tifffile.imread("out.tif") == expected.image).all()
    assert Image.open("report.png").width > 1000


def test_fill_warns_when_there_is_only_noise(scan, capsys):
    np.save("noise.npy", np.random.default_rng(3).normal(size=scan.shape))
    assert fill("noise.npy -o out.npy") == 0
    assert "little more than their mean" in capsys.readouterr().err


def test_a_folder_is_denoised_to_floats_with_a_report_each(scan, observed):
    assert fill("scans -o out --denoise --float --report reports") == 0
    expected = inpaint(scan.astype("f"), observed=observed, denoise=True)
    assert (tifffile.imread("out/in.tif") == expected).all() and (expected != scan)[observed].any()
    assert os.listdir("reports") == ["in.tif.report.png"]


def test_a_complete_image_needs_no_mask_to_be_denoised(scan):
    np.save("whole.npy", scan)
    assert main(["fill", "whole.npy", "-o", "out.npy", "--denoise"]) == 0
    assert (np.load("out.npy") == inpaint(scan, denoise=True)).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o out.png --float", "cannot hold"),
        ("-o out.tif --denoise --model qft-tiles", "cannot denoise"),
        ("-o out.tif --report mask.png", "also an input"),
        ("-o out.png --report out.png", "both the output and the report"),
        ("-o out.tif --report report.txt", "end its name"),
    ],
)
def test_refusals_come_before_any_writing(scan, capsys, words, message):
    assert fill(f"scans/in.tif {words}") == 1
    assert message in capsys.readouterr().err and sorted(os.listdir()) == ["mask.png", "scans"]


@pytest.mark.parametrize("marks", ["--observed mask.png", ""])
def test_train_takes_masks_and_nan(scan, observed, monkeypatch, marks):
    if not marks:
        tifffile.imwrite("scans/in.tif", np.where(observed, scan, np.nan))
    given = []

    def record(images, start, **settings):
        given.extend(images)
        return type(model := untrained())(model.parameters, model.offsets, {"validation_psnr": []})

    monkeypatch.setattr("inpainting.cli.train.train", record)
    assert main(f"train scans -o model.npz {marks}".split()) == 0
    (image,) = given
    assert (image.mask[..., 0] == ~observed).all() and (image[observed, 0] == scan[observed]).all()


@pytest.mark.parametrize("axes", ["tyx", "cyx"])
def test_a_stack_or_a_cube_is_filled_whole_and_reported(scan, monkeypatch, axes):
    monkeypatch.setattr("inpainting.cli.fill.as_model", lambda _: SmoothVolumes())
    stack = np.stack([scan + n for n in range(20)])
    seen = np.random.default_rng(0).random(stack.shape) < 0.2
    np.save("stack.npy", np.where(seen, stack, np.nan))
    options = {"observed": seen, "axes": axes, "model": SmoothVolumes()}
    for apart in (False, True):
        words = (
            f"fill stack.npy -o out.npy --axes {axes} --report r.png{' --separate-pages' * apart}"
        )
        assert main(words.split()) == 0
        assert (np.load("out.npy") == inpaint(stack * 1.0, separate_pages=apart, **options)).all()
    assert Image.open("r.png").height > Image.open("r.png").width


def test_the_command_and_its_report_give_the_notes(scan, observed, capsys):
    scan[tuple(np.argwhere(observed)[500])] = 60000
    np.save("hot.npy", scan)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert fill("hot.npy -o out.npy --report report.svg") == 0
    assert "note: 1 sample was set aside" in capsys.readouterr().out
    assert "1 sample was set aside" in Path("report.svg").read_text()
