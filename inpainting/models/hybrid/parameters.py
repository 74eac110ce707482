"""The hybrid model's parameters: a tile model's, widened, and new ones that start out idle."""

from collections.abc import Mapping, Sequence

import numpy as np

from inpainting.images.arrays import Array
from inpainting.models.hybrid import finish, solver, survey, whole
from inpainting.models.tiles.parameters import EACH_ROUND, to_scale
from inpainting.models.tiles.solver import N_TILE_FEATURES

WIDTHS, ROUNDS = (64, 64), 13
_CELL_WIDTH = 24
_FINISH_WIDTH, _FINISH_DEPTH = 32, 5

# Where each part is in the list of parameters, after the two tile sizes.
WHOLE, CONTROL, FINISH = 2, 3, 4

Parameters = Sequence[Mapping[str, Array]]


def grown(tile_parameters: Parameters, seed: int) -> list[dict[str, Array]]:
    """A hybrid that starts out as this tile model does, but takes some of its rounds twice."""
    rng, rounds = np.random.default_rng(seed), ROUNDS
    taken = np.rint(np.linspace(0, len(tile_parameters[0]["momentum"]) - 1, rounds)).astype(int)

    def layer(*shape: int, gain: float = 1.0, inputs: int = -1) -> Array:
        return rng.normal(size=shape) * gain / np.sqrt(shape[inputs])

    def widened(old: Mapping[str, Array], width: int) -> dict[str, Array]:
        old = {name: array[taken] if name in EACH_ROUND else array for name, array in old.items()}
        had, frequencies = old["encode"].shape
        extra = width - had
        gather = np.pad(old["gather"].reshape(had, 5, had), [(0, 0), (0, 0), (0, extra)])
        return {
            **old,
            "encode": np.vstack([old["encode"], layer(extra, frequencies, gain=0.5)]),
            "describe": np.vstack([old["describe"], layer(extra, N_TILE_FEATURES, gain=0.5)]),
            "gather": np.vstack([gather.reshape(had, -1), layer(extra, 5 * width, gain=0.5)]),
            **{
                k: np.pad(old[k], [(0, 0), (0, extra)])
                for k in ("decode", "own_bias", "context_bias")
            },
            "context_gain": np.pad(old["context_gain"], [(0, 0), (0, extra)], constant_values=1),
            "recall": np.zeros((width, _CELL_WIDTH + sum(WIDTHS) + solver.N_GAUGES)),
            "steer": np.zeros((2, width)),
            "hint": np.ones(frequencies),
            "consult": np.zeros((width, width + survey.N_TONES)),
            "follow": np.zeros((1, width)),
        }

    control = {
        "first": layer(_CELL_WIDTH, solver.N_CELL_FEATURES, gain=0.7),
        "first_bias": np.zeros(_CELL_WIDTH),
        "second": layer(_CELL_WIDTH, _CELL_WIDTH),
        "second_bias": np.zeros(_CELL_WIDTH),
        "opening": np.zeros((1, _CELL_WIDTH)),
        "common": np.zeros((3, _CELL_WIDTH + sum(WIDTHS))),
        "controls": np.zeros((rounds, 3, _CELL_WIDTH + sum(WIDTHS))),
        "control_bias": np.zeros((rounds, 3)),
        "paging": np.zeros((rounds, len(WIDTHS), 4)),
        "tracing": np.linspace(0, 2, rounds) * (np.arange(rounds) > 1),
    }
    last = {
        "entry": layer(9 * finish.N_INPUTS, _FINISH_WIDTH, inputs=0),
        "inform": layer(_CELL_WIDTH + WIDTHS[1], _FINISH_WIDTH, gain=0.3, inputs=0),
        **{
            f"body {index}": layer(9 * _FINISH_WIDTH, _FINISH_WIDTH, gain=0.5, inputs=0)
            for index in range(_FINISH_DEPTH)
        },
        "biases": np.zeros((1 + _FINISH_DEPTH, _FINISH_WIDTH)),
        "exit": np.zeros((_FINISH_WIDTH, finish.N_OUTPUTS)),
    }
    parts: list[Mapping[str, Array]] = list(map(widened, tile_parameters, WIDTHS))
    parts += [whole.initial_prior(rng), control, last]
    return [
        {k: v.astype(np.complex64 if np.iscomplexobj(v) else np.float32) for k, v in part.items()}
        for part in parts
    ]


def to_numbers(parameters: Parameters, offsets: Array) -> solver.Learned:
    """All but the whole-canvas part, as the solver reads them."""
    sizes, control, last = parameters[:WHOLE], dict(parameters[CONTROL]), parameters[FINISH]
    # Scaled down, so that one step size suits these long sums and the other parameters.
    control["controls"] = (control.pop("common")[None] + 0.5 * control["controls"]) / 4
    body = [last[f"body {index}"] for index in range(_FINISH_DEPTH)]
    return solver.Learned(
        [to_scale(*pair) for pair in zip(sizes, offsets, strict=True)],
        [
            solver.Recall(s["recall"], s["steer"] / 4, s["hint"], s["consult"], s["follow"] / 4)
            for s in sizes
        ],
        solver.Control(**control),
        finish.Finish(last["entry"], last["inform"], body, last["biases"], last["exit"]),
    )
