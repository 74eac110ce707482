"""Simulated instruments, for tests and benchmarks of `Acquisition`."""

import numpy as np
from scipy import ndimage

from inpainting import Acquisition


class Probe:
    """Reads a scene between its pixels, and falls short of each command by a share of the jump."""

    def __init__(self, scene, lag=0.0, lingers=True):
        self.scene, self.lag, self.lingers, self.origin = scene, lag, lingers, None

    def __call__(self, commands):
        reached = []
        for command in np.asarray(commands, float):
            origin = command if self.origin is None else self.origin
            reached.append(command - self.lag * (command - origin))
            self.origin = reached[-1] if self.lingers else command
        return ndimage.map_coordinates(self.scene, np.transpose(reached), mode="reflect")


def batch_sizes(total, batches):
    return np.diff(np.linspace(0, total, batches + 1).round().astype(int))


def acquired(scene, rate=0.1, batches=20, read=None, **options):
    scan = Acquisition(scene.shape[:2], **options)
    for count in batch_sizes(rate * scene.shape[0] * scene.shape[1], batches):
        positions = scan.ask(count)
        scan.tell(positions, read(positions) if read else scene[*positions.T])
    return scan


def fixed(shape, rate=0.1, batches=20, **options):
    """The positions of a scan that is told nothing."""
    scan = Acquisition(shape, **options)
    return np.concatenate([scan.ask(n) for n in batch_sizes(rate * np.prod(shape), batches)])


def mask_of(positions, shape):
    seen = np.zeros(shape, bool)
    seen[*np.rint(positions).astype(int).T] = True
    return seen


def told(shape, positions, values, **options):
    scan = Acquisition(shape, **options)
    scan.tell(positions, values)
    return scan


def particles(shape, rng, count=12):
    """Discs of several sizes and heights on an empty support."""
    rows, columns = np.indices(shape)
    scene = np.zeros(shape)
    for y, x, size, height in rng.random((count, 4)):
        apart = (
            np.hypot(rows - y * shape[0], columns - x * shape[1]) - (0.02 + 0.05 * size) * shape[0]
        )
        scene = np.maximum(scene, (0.4 + 0.6 * height) * (0.5 - 0.5 * np.tanh(apart)))
    return scene
