import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from inpainting import inpaint, load_model
from inpainting.cli import main


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, colour_photo, observed):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(colour_photo * observed[..., None]).save("scan.png")
    Image.fromarray(observed).save("mask.png")


def run(command):
    return main(command.split())


def test_fill_is_inpaint_on_files(colour_photo, observed, capsys):
    assert run("fill scan.png --observed mask.png -o out.png") == 0
    assert_array_equal(np.array(Image.open("out.png")), inpaint(colour_photo, observed=observed))
    printed = capsys.readouterr()
    assert f"{observed.mean():.1%} of the pixels observed" in printed.out
    assert "inverted" not in printed.err
    assert run("fill scan.png --missing mask.png -o out.png") == 0
    assert "looks inverted" in capsys.readouterr().err


def test_a_stack_of_unrelated_pages_is_filled_page_by_page(photo, observed):
    stack = (np.stack([photo, photo.T]) * 60000).astype(np.uint16)
    tifffile.imwrite("stack.tif", stack * observed, compression="zlib")
    assert run("fill stack.tif --observed mask.png -o out.tif") == 0
    assert_array_equal(
        tifffile.imread("out.tif"), [inpaint(page, observed=observed) for page in stack]
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fill scan.png --observed small.png -o out.png", "64 rows and 64 columns"),
        ("fill scan.png --observed black.png -o out.png", "nothing is observed"),
        ("fill cut.png --observed mask.png -o out.png", "cut short"),
        ("fill none.png --observed mask.png -o out.png", "No such file"),
        ("fill scan.png -o out.png", "nothing says which pixels"),
        ("fill scan.png --transparent -o out.png", "no transparency"),
        ("fill scan.png --observed mask.png -o scan.png", "also an input"),
        ("fill scan.png --observed mask.png -o mask.png", "also an input"),
        ("fill scan.png --observed mask.png -o no/out.png", "create the folder"),
        ("fill scan.png --observed mask.png -o out.png --model cut.png", "damaged"),
        ("fill . --observed mask.png -o .", "also an input"),
        ("train . -o model.npz --size 64", "paper's models"),
        ("train . -o model.npz --fine-tune dct", "cannot train"),
        ("train nowhere -o model.npz", "not a folder"),
        ("evaluate . --methods best", "no method is called"),
        ("demo --rate 10", "write 10% as 0.1"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(command, message, capsys):
    Image.new("1", (8, 8), 1).save("small.png")
    Image.new("1", (64, 64)).save("black.png")
    Path("cut.png").write_bytes(Path("scan.png").read_bytes()[:500])
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert run(command) == 1
    *_, line = capsys.readouterr().err.splitlines()
    assert line.startswith("tn-inpaint: error: ") and message in line
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_folder_reports_bad_files_and_skips_what_is_done(photo, observed, capsys):
    for folder in ("in", "masks"):
        os.mkdir(folder)
    for name, side in [("Zelle ü.PNG", 64), ("small.tif", 20), ("cut.png", 64)]:
        Image.fromarray((photo[:side, :side] * 255).astype(np.uint8)).save(f"in/{name}")
        np.save(f"masks/{Path(name).stem}.npy", observed[:side, :side])
    whole = Path("in/cut.png").read_bytes()
    Path("in/cut.png").write_bytes(whole[:99])
    Path("in/notes.txt").write_text("stray")
    Path("in/._small.tif").write_text("stray")
    assert run("fill in --observed masks -o out") == 1
    printed = capsys.readouterr()
    assert (
        "2 filled, 0 skipped as already done, 1 failed" in printed.out and "cut.png" in printed.err
    )
    assert "notes.txt" in printed.err and "._small" not in printed.err
    Path("in/cut.png").write_bytes(whole)
    assert run("fill in --observed masks -o out") == 0
    assert "1 filled, 2 skipped" in capsys.readouterr().out
    assert sorted(os.listdir("out")) == ["Zelle ü.PNG", "cut.png", "small.tif"]


def test_nothing_is_compiled_where_there_is_a_kernel(kernel):
    command = [sys.executable, "-m", "inpainting", "fill", "mask.png", "--no-data=0", "-oo.png"]
    environment = os.environ | {"JAX_LOG_COMPILES": "1"}
    said = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    assert "Compiling" not in said.stderr


def test_a_second_run_reuses_compiled_code(tmp_path, without_kernel):
    command = [
        sys.executable,
        "-m",
        "inpainting",
        "fill",
        "mask.png",
        "--no-data",
        "0",
        "-o",
        "o.png",
    ]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "JAX_LOG_COMPILES": "1"}
    first, second = (
        subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stderr
        for _ in range(2)
    )
    assert "cache hit for 'jit_solve'" in second and "cache hit" not in first


def test_train_then_fine_tune_then_fill(capsys):
    Path("broken.png").write_text("no image")
    small = "--steps 2 --solver-steps 2"
    assert run(f"train . --validation . --model qft-tied --size 128 {small} -o a.npz") == 0
    assert run(f"train . --fine-tune a.npz {small} -o b.npz") == 0
    printed = capsys.readouterr()
    assert "validation PSNR" in printed.out and "skipped broken.png" in printed.err
    assert load_model("b.npz").shape == (128, 128)
    assert not list(Path().glob("*.checkpoint"))
    assert run("fill scan.png --observed mask.png --model b.npz -o out.png") == 0


def test_the_demo(capsys):
    assert run("demo --model qft-tiles") == 0
    observed, filled = (
        float(line.split()[-2]) for line in capsys.readouterr().out.splitlines()[:2]
    )
    assert filled > observed + 15
    assert Image.open("demo.png").width > 1000
