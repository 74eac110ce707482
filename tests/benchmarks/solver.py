"""The paper's solver and its training step at 512x512, beside pdft and a loop on jnp.fft.

Each contender runs in a process of its own, since importing pdft switches JAX to 64 bits.
"""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from skimage import data, transform

from tests.benchmarks.timing import first_and_best, in_own_process, peak_gigabytes, seconds

SOLVER_STEPS = 100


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


CASES = {
    "iteration pdft": pdft_iteration,
    "iteration float32": lambda: our_iteration("float32"),
    "iteration float64": lambda: our_iteration("float64"),
    "iteration float32 on jnp.fft": lambda: our_iteration("float32", fft=True),
    "training pdft": pdft_training,
    "training float32": lambda: our_training("float32"),
    "training float64": lambda: our_training("float64"),
    "scaling": lambda: {
        f"{side}{suffix}": our_iteration("float32", side, fft=bool(suffix))["ms"]
        for side in (64, 128, 256, 512, 1024, 2048, 4096)
        for suffix in ("", " on jnp.fft")
    },
}


def main(groups):
    print(f"JAX {jax.__version__}")
    results = {}
    for name in CASES:
        group = name.split()[0]
        if group in groups or not groups:
            result = results[name] = in_own_process(__spec__.name, "--case", name)
            if peer := results.get(f"{group} pdft"):
                result["times faster than pdft"] = peer["ms"] / result["ms"]
            print(name, {key: round(value, 2) for key, value in result.items()}, flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(CASES[sys.argv[2]]()))
    else:
        main(sys.argv[1:])
