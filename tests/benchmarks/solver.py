"""The paper's solver and its training step at 512x512, beside pdft and a loop on jnp.fft.

python -m tests.benchmarks.solver [iteration|training|scaling|inpaint ...] [--released FOLDER]

Each contender runs in a process of its own, since importing pdft switches JAX to 64 bits.
"""

import argparse
import json
import os
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from skimage import data, transform

from tests.benchmarks.timing import (
    describe_machine,
    figure,
    first_and_best,
    in_own_process,
    peak_gigabytes,
    print_table,
    seconds,
)

SOLVER_STEPS = 100
SIDES = (256, 512, 1024, 2048, 4096)


def problem(side, dtype):
    image = transform.resize(data.camera() / 255, (side, side)).astype(dtype)
    observed = np.random.default_rng(0).random(image.shape) < 0.1
    return image, observed, int(observed.sum()) // 8


def our_model(side):
    from inpainting import load_transform

    return load_transform("qft-diagonals").resized(side)


def our_iteration(dtype, side=512, fft=False):
    import inpainting

    class FFT(inpainting.Transform):
        shape = (side, side)

        def analyze(self, image):
            return jnp.fft.fft2(image, norm="ortho")

        def synthesize(self, coefficients):
            return jnp.fft.ifft2(coefficients, norm="ortho")

    image, observed, k = problem(side, dtype)
    model = FFT() if fft else our_model(side)
    steps = SOLVER_STEPS if side <= 1024 else 20
    _, best = first_and_best(
        lambda: inpainting.recover(image, observed, model, k, steps), 7 if side <= 1024 else 2
    )
    return {"ms": 1e3 * best / steps}


def training_step(loss, parameters, dtype):
    """One Adam step on two images, through the solver."""
    image, observed, _ = problem(512, dtype)
    batch = np.stack([image, image.T]), np.stack([observed, observed.T])
    optimizer = optax.adam(0.02)

    def step(parameters, state, batch):
        updates, state = optimizer.update(loss(parameters, batch), state, parameters)
        return optax.apply_updates(parameters, updates), state

    arguments = parameters, optimizer.init(parameters), batch
    compiled = []
    compiling = seconds(lambda: compiled.append(jax.jit(step).lower(*arguments).compile()))
    runs = [seconds(lambda: jax.block_until_ready(compiled[0](*arguments)))]
    while sum(runs) < 10:
        runs.append(seconds(lambda: jax.block_until_ready(compiled[0](*arguments))))
    return {"ms": 1e3 * min(runs), "compile_s": compiling, "peak_gb": peak_gigabytes()}


def our_training(dtype):
    from inpainting import recover

    jax.config.update("jax_enable_x64", dtype == "float64")
    model, k = our_model(512), problem(512, dtype)[2]

    def loss(parameters, image, observed):
        estimate = recover(image, observed, model.with_parameters(parameters), k, SOLVER_STEPS)
        return jnp.mean((estimate - image) ** 2)

    def gradient(parameters, batch):
        each = jax.lax.map(lambda example: jax.grad(loss)(parameters, *example), batch)
        return jax.tree.map(lambda stacked: stacked.mean(0), each)

    return training_step(gradient, jax.tree.map(lambda p: p.astype(dtype), model.parameters), dtype)


def pdft_iteration():
    import pdft
    from pdft.tasks import complete

    image, observed, k = problem(512, "float64")
    basis, steps = pdft.QFTBasis(m=9, n=9), 20
    run = jax.jit(lambda basis, image, mask: complete(basis, image, mask, k=k, steps=steps))
    _, best = first_and_best(lambda: run(basis, image * observed, observed).block_until_ready(), 3)
    return {"ms": 1e3 * best / steps}


def pdft_training():
    import time

    import pdft
    from pdft.bases import cp_diagonals_view
    from pdft.tasks import completion_loss

    image, _, k = problem(512, "float64")
    times = [time.perf_counter()]
    pdft.train_basis_steps(
        pdft.QFTBasis(m=9, n=9),
        dataset=[image, image.T],
        objective=completion_loss(k=k, steps=SOLVER_STEPS),
        view=cp_diagonals_view,
        optimizer=pdft.RiemannianAdam(lr=0.02),
        steps=2,
        rate=0.1,
        batch_size=2,
        callback=lambda *_: times.append(time.perf_counter()),
    )
    first, second = np.diff(times)
    return {"ms": 1e3 * second, "compile_s": first - second, "peak_gb": peak_gigabytes()}


def whole_inpaint():
    """With its search for a budget, which is four or more runs of the solver."""
    import inpainting

    image, observed, _ = problem(512, "float32")
    filled = []
    first, later = first_and_best(
        lambda: filled.append(inpainting.inpaint(image, observed=observed, model="qft-diagonals")),
        2,
    )
    error = float(np.mean((filled[0] - image) ** 2))
    return {"first": first, "later": later, "psnr": -10 * np.log10(error)}


def measure(case, *arguments, **environment):
    return in_own_process(
        __spec__.name, "--case", case.__name__, json.dumps(arguments), **environment
    )


def step_flops():
    """Of the four transforms, counted as for an FFT: five for each amplitude and butterfly."""
    from tncircuit.planning.passes import programs_around_threshold

    model = our_model(512)
    structures = [circuit.plan().structure for circuit in (model.rows, model.columns)]
    return 512 * sum(p.flops for s in structures for p in programs_around_threshold(s, s))


def iteration(peak, _):
    peer, flops = measure(pdft_iteration)["ms"], step_flops()
    rows = [["pdft, float64", peer, "", ""]]
    for dtype, lanes in (("float32", 1), ("float64", 0.5)):
        ms = measure(our_iteration, dtype)["ms"]
        share = flops / (ms / 1e3) / (peak * lanes)
        rows.append([f"ours, {dtype}", ms, f"{figure(peer / ms)}x", f"{share:.0%}"])
    ms = measure(our_iteration, "float32", TNCIRCUIT_KERNEL="off")["ms"]
    rows.append(["ours on XLA, float32", ms, f"{figure(peer / ms)}x", ""])
    print_table(["One solver step", "ms", "Against pdft", "Share of peak"], rows)


def training(*_):
    results = {"pdft, float64": measure(pdft_training)}
    results |= {f"ours, {dtype}": measure(our_training, dtype) for dtype in ("float32", "float64")}
    peer = results["pdft, float64"]["ms"]
    rows = [
        [name, r["ms"] / 1e3, f"{figure(peer / r['ms'])}x", r["compile_s"], r["peak_gb"]]
        for name, r in results.items()
    ]
    print_table(["One training step", "s", "Against pdft", "Compiling, s", "Peak memory, GB"], rows)


def scaling(*_):
    ours, fft = (
        [measure(our_iteration, "float32", side, on_fft)["ms"] for side in SIDES]
        for on_fft in (False, True)
    )
    ratios = [f"{figure(theirs / own)}x" for own, theirs in zip(ours, fft, strict=True)]
    print_table(
        ["One float32 step, ms, at N =", *map(str, SIDES)],
        [["ours", *ours], ["the same loop on `jnp.fft`", *fft], ["against that loop", *ratios]],
    )


def inpaint(_, released):
    results = {"the kernel": measure(whole_inpaint)}
    results["XLA"] = measure(whole_inpaint, TNCIRCUIT_KERNEL="off")
    if released:
        results["the release"] = measure(whole_inpaint, BENCHMARKED_SOURCE=released)
    ours = results["the kernel"]
    rows = [
        [name, *(f"{figure(r[c])} ({r[c] / ours[c]:.1f}x)" for c in ("first", "later")), r["psnr"]]
        for name, r in results.items()
    ]
    print_table(['`inpaint(model="qft-diagonals")`', "First call, s", "Later, s", "PSNR, dB"], rows)


def main():
    groups = {group.__name__: group for group in (iteration, training, scaling, inpaint)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"some of {', '.join(groups)}; by default all")
    parser.add_argument(
        "--released", metavar="FOLDER", help="an older checkout, to time inpaint in"
    )
    arguments = parser.parse_args()
    chosen = [groups[name] for name in arguments.groups or groups]
    peak = describe_machine()
    for group in chosen:
        group(peak, arguments.released)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        sys.path[:0] = filter(None, [os.environ.get("BENCHMARKED_SOURCE")])
        print(json.dumps(globals()[sys.argv[2]](*json.loads(sys.argv[3]))))
    else:
        main()
