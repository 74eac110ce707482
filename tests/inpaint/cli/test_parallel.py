"""Real workers and processes, all on the loopback address."""

import functools
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import dask.array as da
import jax
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data

import tncircuit as tn
from inpainting import evaluate, inpaint, load_model, train_transform
from inpainting.cli import main

CHECKPOINT = "tncircuit checkpoint", 1
TRAIN = "train images --model qft-phases --size 16 --solver-steps 3 --rate 0.4 --steps 60"


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, photo, observed):
    monkeypatch.chdir(tmp_path)
    os.mkdir("images")
    for index in range(8):
        Image.fromarray((np.roll(photo, 7 * index, 1) * 255).astype(np.uint8)).save(
            f"images/{index}.png"
        )
    Image.fromarray(observed).save("mask.png")


def start(arguments, **environment):
    command = [sys.executable, "-m", "inpainting", *arguments.split()]
    return subprocess.Popen(command, env=os.environ | environment)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.002)


def train_with(monkeypatch, callback):
    watched = functools.partial(train_transform, callback=callback)
    monkeypatch.setattr("inpainting.cli.train.train_transform", watched)


def interrupt_at_25(step, _):
    if step == 25:
        raise KeyboardInterrupt


def never(*_, **__):
    raise AssertionError("computed too early")


def test_a_dask_array_gives_a_lazy_and_equal_result():
    image = data.camera()[:130, :65].astype(np.float32)
    observed = np.random.default_rng(0).random(image.shape) < 0.2
    observed[20:110] = False
    chunked = da.from_array(np.where(observed, image, np.nan), chunks=(50, 33))
    with dask.config.set(scheduler=never):
        results = [
            inpaint(chunked),
            inpaint(chunked, missing=~observed),
            inpaint(da.ma.masked_invalid(chunked)),
        ]
        with pytest.raises(ValueError, match="the mask has shape"):
            inpaint(chunked, observed=observed.T)
    for result in results:
        assert isinstance(result, da.Array)
        assert_array_equal(result.compute(), inpaint(image, observed=observed))


def test_lazy_colour_and_lazy_transforms(colour_photo, observed):
    lazy, mask = da.from_array(colour_photo, chunks=(32, 32, 1)), da.from_array(observed, chunks=20)
    for model in ("qft-tiles", "dft"):
        expected = inpaint(colour_photo, observed=observed, model=model)
        assert_array_equal(inpaint(lazy, observed=mask, model=model).compute(), expected)


def test_two_workers_one_killed_give_the_local_result():
    options = {"methods": ["linear", "haar"], "size": 32, "solver_steps": 3, "limit": 4}
    # Enough files that the kill lands well before the last one.
    for index in range(8, 30):
        shutil.copy(f"images/{index % 8}.png", f"images/{index}.png")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim, killed_at = next(iter(client.run(os.getpid).values())), []

        def kill_part_way():
            wait_for(lambda: list(Path("shared").glob("[0-9]*.png")))
            killed_at.append(len(list(Path("shared").glob("[0-9]*.png"))))
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill_part_way)
        killer.start()
        fill = "fill images --observed mask.png --model qft-tiles -o shared --scheduler"
        status = main([*fill.split(), cluster.scheduler_address])
        killer.join()
        tables = evaluate("images", "shared scores", scheduler=cluster.scheduler_address, **options)
    assert status == 0 and 0 < killed_at[0] < 30
    assert main(fill.replace("shared --scheduler", "local").split()) == 0
    for path in Path("local").iterdir():
        assert Path("shared", path.name).read_bytes() == path.read_bytes()
    assert tables == evaluate("images", "local scores", **options)


def test_devices_processes_and_a_killed_run_all_match_one_plain_run(monkeypatch):
    assert main(f"{TRAIN} -o one.npz".split()) == 0
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        port = placeholder.getsockname()[1]
    # The processes resume from a checkpoint whose record of losses no new run could give.
    train_with(monkeypatch, interrupt_at_25)
    assert main(f"{TRAIN} -o processes.npz".split()) == 130
    with tn.archive.read("processes.npz.checkpoint", *CHECKPOINT) as (header, arrays):
        header["log"]["loss"][0] = -1.0
    tn.archive.write("processes.npz.checkpoint", *CHECKPOINT, header, arrays)
    group = f"--coordinator 127.0.0.1:{port} --processes 2 --process-id"
    runs = [start(f"{TRAIN} -o processes.npz {group} {index}") for index in range(2)]
    runs.append(start(f"{TRAIN} -o devices.npz", JAX_NUM_CPU_DEVICES="2"))
    runs.append(killed := start(f"{TRAIN} -o killed.npz"))
    try:
        wait_for(Path("killed.npz.checkpoint").exists)
        killed.kill()
        assert [run.wait(180) for run in runs[:3]] == [0, 0, 0]
    finally:
        for run in runs:
            run.kill()
    steps = []
    train_with(monkeypatch, lambda step, _: steps.append(step))
    assert main(f"{TRAIN} -o killed.npz".split()) == 0
    assert 1 not in steps
    assert load_model("processes.npz").training["loss"][0] == -1
    assert Path("killed.npz").read_bytes() == Path("one.npz").read_bytes()
    for name in ("processes.npz", "devices.npz"):
        pair = (load_model(path).parameters for path in (name, "one.npz"))
        jax.tree.map(lambda a, b: assert_allclose(a, b, atol=1e-5), *pair)


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:", "127.0.0.1:70000", "[::1]"])
def test_a_coordinator_without_a_port_gets_one_line(address, capsys):
    group = f"--coordinator {address} --processes 2 --process-id 0"
    assert main(f"{TRAIN} -o model.npz {group}".split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "HOST:PORT" in line
