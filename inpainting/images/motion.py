"""Simulated stacks, as (pages, rows, columns): videos made from still pictures, and volumes."""

import numpy as np
from scipy import fft, ndimage

from inpainting.images.pixels import Pixels
from inpainting.images.simulation import Random, Shape, log_uniform, undulation


def video(back: Pixels, front: Pixels, n_pages: int, rng: Random) -> Pixels:
    """Patches of `front` that move and bend before `back`, which may stand still."""
    shape = (back.shape[0], back.shape[1])
    pages = drifting(back, n_pages, log_uniform(0.03, 2.5, rng) * (rng.random() < 0.8), rng)
    for _ in range(rng.choice([0, 1, 1, 2])):
        outline = undulation(shape, log_uniform(25, 90, rng), rng) - rng.uniform(0, 1)
        places = _places(shape, n_pages, log_uniform(0.2, 4, rng), rng)
        cover = 0.5 + 0.5 * np.tanh(40 * _moved(outline, places, 1))
        front = front[::-1, ::-1]
        pages += cover * (_moved(front, places, 3) - pages)
    return pages


def drifting(picture: Pixels, n_pages: int, speed: float, rng: Random) -> Pixels:
    """The picture as it moves by about `speed` pixels a page."""
    return _moved(picture, _places((picture.shape[0], picture.shape[1]), n_pages, speed, rng), 3)


def volume(shape: Shape, n_pages: int, rng: Random) -> Pixels:
    """Sections through tissue or grains, from thin ones to ones that have little in common."""
    size, spacing = log_uniform(3, 25, rng), log_uniform(0.7, 7, rng)

    def field(length: float, power: float) -> Pixels:
        full = (2 * n_pages, *shape)
        along, down, across = np.ix_(*map(fft.fftfreq, full[:2]), fft.rfftfreq(full[2]))
        squared = (along / spacing) ** 2 + down**2 + across**2
        amplitude = ((1 + squared * (4 * length) ** 2) ** -power).astype(np.float32)
        found = fft.irfftn(fft.rfftn(rng.standard_normal(full, np.float32)) * amplitude, full)
        return np.asarray(found[:n_pages] / found.std())

    pages = log_uniform(0.01, 0.15, rng) * field(size / 2, rng.uniform(0.8, 1.5))
    for _ in range(rng.integers(1, 4)):
        level = field(size * rng.uniform(0.7, 2), rng.uniform(1.5, 3)) - rng.uniform(0, 1.2)
        edge = np.tanh(log_uniform(2, 15, rng) * level)
        pages += rng.uniform(-0.4, 0.4) * (edge if rng.random() < 0.6 else edge * edge)
    return np.asarray(pages - pages.min(), np.float32)


def events(shape: Shape, n_pages: int, rng: Random) -> Pixels:
    """Spots of about unit height, each of which shows on one page, or on a few."""
    pages, places = np.zeros((n_pages, *shape), np.float32), np.indices(shape, np.float32)
    for _ in range(rng.integers(3, 12) * n_pages):
        centre, first = rng.random((2, 1, 1)) * np.reshape(shape, (2, 1, 1)), rng.integers(n_pages)
        squared = ((places - centre) ** 2).sum(0) / log_uniform(2.5, 10, rng) ** 2
        spot = (
            rng.choice([1, 1, -1]) * rng.uniform(0.3, 1) * np.exp(-(squared ** rng.uniform(1, 2)))
        )
        pages[first : first + rng.choice([1, 1, 1, 2, 3])] += spot
    return pages


def _places(shape: Shape, n_pages: int, speed: float, rng: Random) -> Pixels:
    """(pages, 2, rows, columns): where in the still picture each pixel of each page looks."""

    def path() -> Pixels:
        shake = rng.random()
        steps = (1 - shake) * rng.normal(size=2) + shake * rng.normal(size=(n_pages, 2))
        return np.asarray(speed * (steps.cumsum(0) - steps.sum(0) / 2), np.float32)[..., None, None]

    bend = rng.random() * undulation(shape, log_uniform(15, 120, rng), rng)
    return np.asarray(np.indices(shape, np.float32) + path() + path() * bend)


def _moved(picture: Pixels, places: Pixels, order: int) -> Pixels:
    coordinates = places.swapaxes(0, 1)
    return np.asarray(
        ndimage.map_coordinates(picture, coordinates, np.float32, order=order, mode="mirror")
    )
