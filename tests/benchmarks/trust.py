"""The default model against simple methods on real scans, and its expected error against the truth.

python -m tests.benchmarks.trust scores|errors|circuits SCANS [--model M] [--peers FILE]
python -m tests.benchmarks.trust wide SCANS [MORE_SCANS] [--model M] [--peers FILE]

Each folder holds complete scans as .npy, and the names of lattices start with "lattice_". `--peers`
keeps the simple methods' scores between runs.
"""

import argparse
import collections
import json
from pathlib import Path

import numpy as np

from inpainting import inpaint, load_model, reconstruct
from inpainting.models.hybrid.parameters import WHOLE
from inpainting.models.hybrid.whole import initial_prior
from tests.benchmarks import protocols
from tests.benchmarks.protocols import SCAN_MASKS, WIDE_MASKS, cases


def both_scores(fill, scan, seen):
    return np.array([f(fill, scan, seen) for f in (protocols.score, protocols.local_score)])


def best_scores(options, peers, name, kind, scan, seen):
    kept = json.loads(options.peers.read_text()) if options.peers and options.peers.exists() else {}
    if (key := f"{options.part.__name__}, {name}, {kind}") not in kept:
        kept[key] = np.max([both_scores(f(scan, seen), scan, seen) for f in peers], 0).tolist()
        if options.peers:
            options.peers.write_text(json.dumps(kept))
    return np.array(kept[key])


def error_ratio(result, scan, seen):
    return result.expected_error / np.sqrt(np.square(result.image - scan)[~seen].mean())


def scores(options):
    found = collections.defaultdict(list)
    for name, kind, scan, seen in cases(options.folders, SCAN_MASKS):
        ours = protocols.score(inpaint(scan * seen, observed=seen, model=options.model), scan, seen)
        best = best_scores(options, protocols.SCAN_PEERS, name, kind, scan, seen)[0]
        for column in (kind, "all"):
            found[name.split("_")[0], column].append((ours, best))
    for (group, kind), pairs in found.items():
        ours, best = np.transpose(pairs)
        print(
            f"{group}, {kind}: {ours.mean():.2f} dB, the best peer {best.mean():.2f}, "
            f"least lead {min(ours - best):+.2f}"
        )


def errors(options):
    found = collections.defaultdict(list)
    for _, kind, scan, seen in cases(options.folders, SCAN_MASKS):
        result = reconstruct(scan * seen, observed=seen, model=options.model)
        covered = np.mean((abs(result.image - scan) <= 2 * result.uncertainty)[~seen])
        found[kind].append(
            (abs(error_ratio(result, scan, seen) - 1) <= 0.2, 0.9 <= covered <= 0.99)
        )
    for kind, passes in found.items():
        close, fair = np.sum(passes, 0)
        print(f"{kind}: of {len(passes)}, {close} within 20%, and {fair} with 90 to 99% covered")


def wide(options):
    found = collections.defaultdict(list)
    for name, kind, scan, seen in cases(options.folders, WIDE_MASKS, 256):
        result = reconstruct(scan * seen, observed=seen, model=options.model)
        best = best_scores(options, protocols.WIDE_PEERS, name, kind, scan, seen)
        row = *(both_scores(result.image, scan, seen) - best), error_ratio(result, scan, seen)
        print(name, kind, *(f"{figure:.2f}" for figure in row), sep="; ", flush=True)
        found[kind].append(row)
    print("| Mask | Lead | Local | Over 1 dB behind | Locally | Error under 2/3 | Over double |")
    for kind, rows in found.items():
        lead, local, ratio = np.transpose(rows)
        counts = (str(np.sum(case)) for case in (lead < -1, local < -1, ratio < 2 / 3, ratio > 2))
        print(f"| {kind} | {lead.mean():+.2f} | {local.mean():+.2f} | {' | '.join(counts)} |")


def circuits(options):
    """What the whole model loses when its whole-canvas circuits are set back to the DFT."""
    model, found = load_model(options.model), collections.defaultdict(list)
    parts = list(map(dict, model.parameters))
    parts[WHOLE]["phases"] = initial_prior(np.random.default_rng(0))["phases"].astype("f")
    models = model, model.with_parameters(parts)
    for name, _, scan, seen in cases(options.folders, SCAN_MASKS):
        fills = (inpaint(scan * seen, observed=seen, model=each) for each in models)
        found[name.split("_")[0]].append([protocols.score(fill, scan, seen) for fill in fills])
    for group, pairs in found.items():
        print("{}: {:.2f} dB as trained, {:.2f} with the DFT".format(group, *np.mean(pairs, 0)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, errors, wide, circuits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--model", default="default")
    parser.add_argument("--peers", type=Path)
    arguments = parser.parse_args()
    arguments.part = parts[arguments.part]
    arguments.part(arguments)
