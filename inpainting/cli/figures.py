"""Redraw the paper's figures from recorded results, as PNG and PDF."""

import argparse
from pathlib import Path

from inpainting.cli.messages import warn
from inpainting.paper.evaluation.summary import Results

# A checkout of the project holds the results of its own run. A wheel does not.
_RECORDED = Path(__file__).parents[2] / "figures" / "results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("figures"), help="default: %(default)s")
    add("--results", type=Path, metavar="FOLDER", help="from evaluate (default: figures/results)")


def run(options: argparse.Namespace) -> int:
    from inpainting.paper.diagrams import atoms, comparison, construction
    from inpainting.paper.diagrams.panels import save_figure

    recorded = (path for path in (Path("figures", "results"), _RECORDED) if path.is_dir())
    folder = options.results or next(recorded, None)
    figures = {"construction": construction.construction(), "atoms": atoms.atoms()}
    if folder is None:
        warn("the sample and the curves need results: run evaluate, and pass --results FOLDER")
    else:
        results = Results(folder)
        figures["sample"] = comparison.sample_under_every_method(results)
        figures["curves"] = comparison.curves(results)
    options.output.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        for suffix in ("png", "pdf"):
            save_figure(figure, options.output / f"{name}.{suffix}", dpi=110)
        print(f"wrote {options.output / name}.png and .pdf")
    return 0
