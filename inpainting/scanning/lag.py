"""A probe that trails its commands, and how far it does so.

The share is the one under which stretches of the scan are best predicted from the rest of it.
"""

import itertools
import numbers
from typing import NamedTuple

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.images.stabilising import stabiliser_for
from inpainting.scanning.preview import Components

AUTO = "auto"

# One stretch in this many is held out, each of this many samples, and up to this many in all.
_FOLDS, _STRETCH, _MOST_HELD = 4, 16, 4096
_LEAST_SAMPLES, _NEIGHBOURS = 256, 12

# In samples.
_MOST_DELAY, _MOST_AIMED_DELAY = 4, 0.4

# A lag must predict better than none by this many standard errors.
_SIGNIFICANT = 3.0

# A fill's covariance, as the length in spacings and the noise's share, is one of these.
_COVARIANCES = tuple(itertools.product((1.0, 4.0), (1e-3, 0.03, 0.3, 3.0)))


class Lag(NamedTuple):
    """The probe falls short of each command by this `share` of the jump.

    That is the jump from where the probe was if it `lingers`. Otherwise it follows the commands
    exactly, but late by this many samples.
    """

    share: float = 0.0
    lingers: bool = True

    def reached(self, commands: Pixels) -> Pixels:
        if not self.share or not len(commands):
            return commands
        if not self.lingers:
            times = np.arange(len(commands))
            return np.stack([np.interp(times - self.share, times, own) for own in commands.T], 1)
        from scipy.signal import lfilter  # Slow to import.

        jumps = self.share * np.diff(commands, axis=0, prepend=commands[:1])
        return np.asarray(commands - lfilter([1], [1, -self.share], jumps, 0))

    def aimed(self, targets: Pixels, commands: Pixels, free: Pixels) -> Pixels:
        """Further commands, on `free` pixels, that bring the probe nearest to `targets`."""
        # Longer delays would call for ever wider swings.
        if not self.share or (not self.lingers and self.share > _MOST_AIMED_DELAY):
            return targets
        commands = commands if len(commands) else targets[:1]
        origin, free, aimed = (
            (self.reached(commands) if self.lingers else commands)[-1],
            free.copy(),
            [],
        )
        for target in targets:
            command = _nearest((target - self.share * origin) / (1 - self.share), free)
            free[*command] = False
            origin = command + self.share * self.lingers * (origin - command)
            aimed.append(command)
        return np.array(aimed, np.intp).reshape(-1, 2)


def checked_lag(lag: object) -> float | str:
    if isinstance(lag, str) and lag == AUTO:
        return AUTO
    if isinstance(lag, numbers.Real) and 0 <= float(lag) < 1:
        return float(lag)
    raise ValueError(
        f"lag is {lag!r}: give 'auto', or the share of each jump by which the probe falls short, "
        "from 0 to under 1"
    )


def note_on(lag: Lag, told: float | str) -> list[str]:
    if lag.share:
        how = "was found to trail" if told == AUTO else "was taken to trail"
        return [
            f"The probe {how} its commands by {lag.share:.1%} of each jump, which is corrected."
        ]
    return [
        "No lag was found. One that only shifts or turns the picture, as on a steady path, or "
        "that noise hides, would not show."
    ] * (told == AUTO)


def lag_of(commands: Pixels, values: Pixels, told: float | str) -> Lag:
    """`values` are (n, channels), in the order of the `commands`, and NaN where there is none."""
    if (
        told == 0
        or np.isfinite(values).all(1).sum() < _LEAST_SAMPLES
        or not np.ptp(commands, 0).any()
    ):
        return Lag(0.0 if isinstance(told, str) else told)
    judge = _Judge(commands, values)
    if not isinstance(told, str):
        return min((Lag(told, lingers) for lingers in (True, False)), key=judge.tuned(Lag(told)))
    from scipy.optimize import minimize_scalar  # Slow to import.

    jump = np.sqrt(np.mean(np.diff(commands, axis=0) ** 2) * 2)
    step = float(np.clip(judge.spacing / jump / 2, 0.01, 0.05))
    tried = [Lag(s, lingers) for s in np.arange(0, 0.5, step) for lingers in (True, False)]
    tried += [Lag(s, lingers) for s in np.arange(0.5, 0.95, 0.05) for lingers in (True, False)]
    tried += [Lag(delay, False) for delay in np.arange(1, _MOST_DELAY + 0.1, 0.25)]
    roughly = _Judge(commands, values, _MOST_HELD // 4).tuned(Lag())
    scores = {lag: roughly(lag) for lag in tried}
    loss, found = judge.tuned(min(tried, key=scores.__getitem__)), []
    for lingers in (True, False):
        near = min((lag for lag in tried if lag.lingers == lingers), key=scores.__getitem__).share
        reach = 2 * step if near < 0.45 else 0.15
        best = minimize_scalar(
            lambda share, lingers=lingers: loss(Lag(share, lingers)),
            bounds=(max(near - reach, 0), min(near + reach, 0.95 if lingers else np.inf)),
            options={"xatol": 0.02 / max(jump, 4)},
        )
        found.append((best.fun, Lag(float(best.x), lingers)))
    lag = min(found)[1]
    gains = (judge.losses(Lag()) - judge.losses(lag)).reshape(-1, _STRETCH).mean(1)
    return lag if gains.mean() > _SIGNIFICANT * gains.std() / np.sqrt(len(gains)) else Lag()


class _Judge:
    """Predicts held-out stretches by kriging from their nearest other samples."""

    def __init__(self, commands: Pixels, values: Pixels, most: int = _MOST_HELD) -> None:
        self.known = np.flatnonzero(np.isfinite(values).all(1))
        weights = Components.of(values[self.known]).weights(values[self.known]).T
        values = np.stack([stabiliser_for(own).compressed(own) for own in weights], 1)
        stretches = np.random.default_rng(0).permutation(len(values) // _STRETCH)
        stretches = stretches[: min(len(stretches) // _FOLDS, most // _STRETCH)]
        self.held = (stretches[:, None] * _STRETCH + np.arange(_STRETCH)).ravel()
        self.rest = np.delete(np.arange(len(values)), self.held)
        self.commands, self.values = commands, values - values.mean(0)
        self.spacing = max(np.sqrt(np.prod(np.ptp(commands, 0) + 1) / len(values)), 1)
        self.covariance, self.floor = _COVARIANCES[0], 1.0

    def tuned(self, lag: Lag) -> "_Judge":
        """Takes the covariance that serves best under this lag."""
        errors = {covariance: self._errors(lag, covariance) for covariance in _COVARIANCES}
        self.floor = min(float(own.mean()) for own in errors.values()) + 1e-12
        self.covariance = min(errors, key=lambda key: np.log(errors[key] + self.floor).mean())
        return self

    def __call__(self, lag: Lag) -> float:
        return float(self.losses(lag).mean())

    def losses(self, lag: Lag) -> Pixels:
        """A few large errors, as of hot pixels, must not decide."""
        return np.asarray(np.log(self._errors(lag, self.covariance) + self.floor))

    def _errors(self, lag: Lag, covariance: tuple[float, float]) -> Pixels:
        from scipy.spatial import KDTree  # Slow to import.

        positions = lag.reached(self.commands)[self.known] / (covariance[0] * self.spacing)
        tree = KDTree(positions[self.rest], balanced_tree=False, compact_nodes=False)
        apart, near = tree.query(positions[self.held], _NEIGHBOURS)
        places = (positions @ [1, 1j])[near := self.rest[near]].astype(np.complex64)
        among = _related(abs(places[..., None] - places[:, None])) + covariance[1] * np.eye(
            _NEIGHBOURS
        )
        weights = np.linalg.solve(among, _related(apart)[..., None])
        errors = (weights * self.values[near]).sum(1) - self.values[self.held]
        return np.asarray((errors**2).sum(1))


def _related(distances: Pixels) -> Pixels:
    """Matérn's covariance of order 3/2, on a mean that is not known."""
    return np.asarray((1 + distances) * np.exp(-distances) + 4)


def _nearest(place: Pixels, free: Pixels) -> Pixels:
    pixel, reach = np.clip(np.rint(place), 0, np.subtract(free.shape, 1)).astype(np.intp), 0
    while True:
        (top, left), (bottom, right) = np.maximum(pixel - reach, 0), pixel + reach + 1
        if len(found := np.argwhere(free[top:bottom, left:right]) + np.array([top, left])):
            return np.asarray(found[((found - place) ** 2).sum(1).argmin()])
        reach = 2 * reach + 1
