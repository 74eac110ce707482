"""Train a model on a folder of images or sub-sampled scans, or fine-tune one."""

import argparse
import functools
from pathlib import Path
from typing import Any

import jax

from inpainting.cli.gap_options import add_gap_arguments, given_gaps
from inpainting.cli.messages import check_output, warn
from inpainting.files.folders.complete import is_div2k, read_images, split_paths
from inpainting.files.folders.scans import read_scans
from inpainting.files.gaps.finding import Gaps
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import DEFAULT_MODEL, load_model
from inpainting.training.checkpoints import stage_paths
from inpainting.training.loop import TrainingDiverged
from inpainting.training.recipes import FROM_NOTHING, RECIPES, recipe_for, train
from inpainting.training.transform import TRAINABLE, train_transform

_SHARED = ("steps", "batch_size", "rate", "learning_rate", "seed")
_TRANSFORM_ONLY = ("size", "solver_steps", "budget", "cayley_step")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_data_arguments(parser)
    add("-o", "--output", type=Path, required=True, help="the model file to write (.npz)")
    start = parser.add_mutually_exclusive_group().add_argument
    start(
        "--model",
        choices=[*(recipe.name for recipe in RECIPES.values()), *TRAINABLE],
        help=f"the kind to train from scratch (default: {FROM_NOTHING} from complete images, while "
        f"scans with gaps fine-tune {DEFAULT_MODEL})",
    )
    start("--fine-tune", metavar="NAME_OR_PATH", help="go on from this trained model instead")
    start(
        "--retrain",
        metavar="NAME_OR_PATH",
        help="train as from scratch, in every stage, but from this model's weights",
    )
    folders = functools.partial(add, action="append", default=[], type=Path, metavar="FOLDER")
    folders("--also", help="more images, treated as those of the first folder")
    folders("--scans", help="noisy images, where training from scratch takes the others as clean")
    add_gap_arguments(parser)
    add("--learning-rate", type=float, help="default: as the shipped model was trained")
    add("--cayley-step", type=float, help="the paper's models: the step size of U(2) gates")
    group = parser.add_argument_group("several processes, each started with the same options")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    group.add_argument("--processes", type=int, metavar="N")
    group.add_argument("--process-id", type=int, metavar="I")


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", type=Path, help="a folder of images, or DIV2K's top folder")
    add("--validation", type=Path, metavar="FOLDER", help="images to measure PSNR on")
    add("--steps", type=int, help="updates (default: as the shipped model was trained)")
    add("--batch-size", type=int, help="default: 2")
    add("--rate", type=float, help="the share observed (default: all rates, or the paper's 0.1)")
    add("--seed", type=int, help="default: 0")
    add("--size", type=int, help="the paper's models: the side of the transform (default: 512)")
    add("--solver-steps", type=int, help="the paper's models: K (default: 100)")
    add("--budget", type=float, help="the paper's models: k/m (default: 0.125)")


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(options, name, None) for name in _SHARED + _TRANSFORM_ONLY}
    return {name: value for name, value in values.items() if value is not None}


def read_data(options: argparse.Namespace) -> tuple[list[Pixels], list[Pixels] | None]:
    images = list(read_images(split_paths(options.images, "train"), warn))
    paths = _validation_paths(options)
    return images, list(read_images(paths, warn)) if paths else None


def run(options: argparse.Namespace) -> int:
    output: Path = options.output
    folders = [options.images, *options.also, *options.scans]
    inputs = [path for folder in folders for path in split_paths(folder, "train")]
    trained = options.fine_tune or options.retrain
    inputs.append(Path(trained or options.images))
    check_output(output, inputs)
    _join_processes(options)
    start: Any = load_model(trained) if trained else options.model
    is_transform = recipe_for(start) is None
    settings = given_settings(options)
    if not is_transform and (unused := [name for name in _TRANSFORM_ONLY if name in settings]):
        flag = "--" + unused[0].replace("_", "-")
        raise ValueError(f"{flag} is for the paper's models: add --model qft-diagonals, or drop it")
    if options.retrain:
        if is_transform:
            raise ValueError("the paper's models have only one stage: use --fine-tune")
        settings["retrain"] = True
    images, settings["validation"] = _read(options, takes_gaps=not is_transform)
    if scans := [path for folder in options.scans for path in split_paths(folder, "train")]:
        settings["scans"] = list(read_scans(scans, Gaps(), options.axes, warn))
    checkpoint = output.with_name(output.name + ".checkpoint")
    is_first = jax.process_index() == 0
    if is_first and checkpoint.exists():
        print(f"resuming from {checkpoint}")
    trainer: Any = train_transform if is_transform else train
    try:
        model = trainer(
            images,
            start,
            checkpoint=checkpoint,
            progress=is_first,
            **settings,
        )
    except TrainingDiverged as error:
        rescue = output.with_name(f"{output.stem}.last-good{output.suffix}")
        if is_first:
            error.model.save(rescue)
            _remove(checkpoint)
        raise TrainingDiverged(f"{error} (saved as {rescue})") from error
    if is_first:
        model.save(output)
        _remove(checkpoint)
        for step, score in model.training["validation_psnr"]:
            print(f"step {step}: validation PSNR {score:.2f} dB")
        print(f"wrote {output}, with {model.n_parameters} parameters")
    return 0


def _read(
    options: argparse.Namespace, takes_gaps: bool
) -> tuple[list[Pixels], list[Pixels] | None]:
    gaps, paths = given_gaps(options), split_paths(options.images, "train")
    more = [path for folder in options.also for path in split_paths(folder, "train")]
    if takes_gaps:
        images = list(read_scans(paths + more, gaps, options.axes, warn))
        held = _validation_paths(options)
        return images, list(read_scans(held, Gaps(), options.axes, warn)) if held else None
    if gaps.masks or gaps.no_data or gaps.transparent or options.scans:
        raise ValueError(
            f"the paper's models train on complete images: use --fine-tune {DEFAULT_MODEL}"
        )
    images, validation = read_data(options)
    return images + list(read_images(more, warn)), validation


def _validation_paths(options: argparse.Namespace) -> list[Path]:
    folder = options.validation or (options.images if is_div2k(options.images) else None)
    return split_paths(folder, "validation") if folder else []


def _remove(checkpoint: Path) -> None:
    for path in (checkpoint, *stage_paths(checkpoint)):
        path.unlink(missing_ok=True)


def _join_processes(options: argparse.Namespace) -> None:
    group = (options.coordinator, options.processes, options.process_id)
    if any(part is not None for part in group):
        if None in group or not 0 <= options.process_id < options.processes:
            raise ValueError(
                "give --coordinator, --processes N and a --process-id below N together"
            )
        host, _, port = options.coordinator.rpartition(":")
        if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
            raise ValueError(
                f"--coordinator {options.coordinator} needs a host and a port from 1 to 65535: "
                "write HOST:PORT, as in node1:8476"
            )
        jax.distributed.initialize(*group, coordinator_bind_address=options.coordinator)
