"""Choose learning rates and Cayley steps for the paper's models on validation images."""

import argparse
from pathlib import Path

from inpainting.cli.messages import check_output
from inpainting.cli.train import add_data_arguments, given_settings, read_data
from inpainting.files.lists.tables import write_table
from inpainting.training.search import Attempt, best_trial, search_step_sizes
from inpainting.training.transform import TRAINABLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--models", nargs="+", choices=TRAINABLE, default=["qft-diagonals"])
    parser.add_argument("-o", "--output", type=Path, help="a CSV file for the trials")


def run(options: argparse.Namespace) -> int:
    if options.output:
        check_output(options.output)
    images, validation = read_data(options)
    if not validation:
        raise ValueError("the search chooses on validation images: pass --validation FOLDER")
    trials: list[Attempt] = []
    for model in options.models:
        for trial in search_step_sizes(images, validation, model, **given_settings(options)):
            print(_described(trial), flush=True)
            trials.append(trial)
            if options.output:
                write_table(options.output, Attempt._fields, trials)
        print("best:", _described(best_trial([t for t in trials if t.model == model])))
    return 0


def _described(trial: Attempt) -> str:
    sizes = {"--learning-rate": trial.learning_rate, "--cayley-step": trial.cayley_step}
    flags = " ".join(f"{flag} {size}" for flag, size in sizes.items() if size is not None)
    outcome = f"{trial.psnr:.2f} dB, coherence {trial.coherence}" if trial.psnr else "diverged"
    return f"--model {trial.model} {flags}: {outcome}"
