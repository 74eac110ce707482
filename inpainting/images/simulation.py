"""Simulated specimens, and what an instrument does to them. Scenes are float32, near [0, 1]."""

import numpy as np
from scipy import fft, ndimage

from inpainting.images.pixels import Pixels

Shape = tuple[int, int]
Random = np.random.Generator


def log_uniform(low: float, high: float, rng: Random) -> float:
    return float(low * (high / low) ** rng.random())


def atoms(shape: Shape, positions: Pixels, heights: Pixels, width: float) -> Pixels:
    """Gaussian peaks of standard deviation `width` at `positions`, which are (count, 2)."""
    margin = int(3 * width) + 2
    padded = (shape[0] + 2 * margin, shape[1] + 2 * margin)
    inside = ((positions >= -margin) & (positions < np.add(shape, margin - 1))).all(1)
    corner, fraction = np.divmod(positions[inside] + margin, 1)
    first = corner.astype(int) @ [padded[1], 1]
    points = np.zeros(padded[0] * padded[1], np.float32)
    for down, across in np.ndindex(2, 2):
        share = abs(1 - down - fraction[:, 0]) * abs(1 - across - fraction[:, 1])
        np.add.at(points, first + down * padded[1] + across, heights[inside] * share)
    blurred = ndimage.gaussian_filter(points.reshape(padded), width, mode="constant", truncate=3.2)
    return np.asarray(blurred[margin:-margin, margin:-margin] * np.float32(2 * np.pi * width**2))


def undulation(shape: Shape, length: float, rng: Random) -> Pixels:
    """A smooth random field of about unit spread that varies over `length` pixels."""

    def weights(side: int) -> Pixels:
        knots = np.arange(-2, side / length + 3) + rng.random()
        bumps = np.exp(-((np.arange(side)[:, None] / length - knots) ** 2))
        return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True), np.float32)

    rows, columns = map(weights, shape)
    return np.asarray(
        rows @ rng.standard_normal((rows.shape[1], columns.shape[1]), np.float32) @ columns.T
    )


def lattice(shape: Shape, rng: Random) -> Pixels:
    """Columns of atoms, with strain, vacancies, dopants, grains, edges and a background."""
    period = log_uniform(5, 45, rng)
    grains = rng.choice([1, 2, 3, 5], p=[0.6, 0.22, 0.1, 0.08])
    owner = np.argmax([undulation(shape, 250, rng) for _ in range(grains)], 0)
    strain = [undulation(shape, log_uniform(40, 400, rng), rng) for _ in range(2)]
    stretch = log_uniform(0.01, 0.5, rng) * period * (rng.random() < 0.7)
    cell, basis, weights = unit_cell(period, rng)
    positions, heights = [], []
    for grain in range(grains):
        if rng.random() < 0.25:
            cell, basis, weights = unit_cell(period * rng.uniform(0.7, 1.4), rng)
        sites, kinds = lattice_sites(shape, cell, basis, rng)
        at = tuple(np.clip(sites.round().astype(int), 0, np.subtract(shape, 1)).T)
        sites += stretch * np.stack([field[at] for field in strain], 1)
        if grain and rng.random() < 0.2:  # An amorphous region.
            sites += rng.normal(0, period / 3, sites.shape)
        positions.append(sites[owner[at] == grain])
        heights.append(weights[kinds][owner[at] == grain])
    sites, height = np.concatenate(positions), np.concatenate(heights)
    sites += rng.normal(0, log_uniform(0.001, 0.04, rng) * period, sites.shape)
    height *= 1 + rng.normal(0, log_uniform(0.005, 0.2, rng), len(height))
    if rng.random() < 0.6:
        defects = rng.random(len(height)) < log_uniform(0.003, 0.08, rng)
        height[defects] *= rng.choice([0, 0, 0, 0, 0.5, 1.8], defects.sum())
    width = max(period * rng.uniform(0.1, 0.24) / len(basis) ** 0.3, 0.7)
    scene = atoms(shape, sites, height, width)
    if rng.random() < 0.3:
        scene += rng.uniform(-0.4, 0.5) * atoms(shape, sites, height, 1.8 * width)
    if rng.random() < 0.65:
        scene = _through_a_lens(scene, period, rng)
    return _on_support(scene if rng.random() < 0.85 else scene.max() - scene, rng)


def vacancies(
    shape: Shape, rng: Random, period: float, share: float = 0.03, width: float = 0.17
) -> tuple[Pixels, Pixels]:
    """A perfect lattice of atoms of height 1, of which a `share` is missing, and their places.

    `width` is an atom's standard deviation in periods.
    """
    cell, _, _ = unit_cell(period, rng)
    sites, _ = lattice_sites(shape, cell, np.zeros((1, 2)), rng)
    is_missing = rng.random(len(sites)) < share
    inside = ((sites >= 0) & (sites <= np.subtract(shape, 1))).all(1)
    return atoms(shape, sites, 1.0 - is_missing, width * period), sites[is_missing & inside]


def point_sources(shape: Shape, rng: Random) -> Pixels:
    """Stars or single molecules, on a faint background."""
    width = log_uniform(0.7, 5, rng)
    count = 2 + int(shape[0] * shape[1] / width**2 * log_uniform(3e-4, 3e-2, rng))
    heights = rng.lognormal(0, rng.uniform(0.1, 1.5), count)
    positions = rng.random((count, 2)) * shape
    scene = atoms(shape, positions, heights / np.quantile(heights, 0.9), width)
    if rng.random() < 0.5:
        scene += 0.03 * atoms(shape, positions, heights / heights.mean(), 3 * width)
    if rng.random() < 0.4:  # A plate or a detector that saturates.
        scene = np.tanh(scene * log_uniform(1, 10, rng))
    return scene + log_uniform(0.003, 0.2, rng) * abs(2 + texture(shape, rng, smooth=True))


def texture(shape: Shape, rng: Random, smooth: bool = False) -> Pixels:
    """A Gaussian field of unit spread: terrain, grain, speckle or fringes."""
    down, across = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij")
    turn, stretch = rng.choice([0, rng.uniform(0, np.pi)]), rng.lognormal(0, 0.4)
    along = down * np.cos(turn) + across * np.sin(turn)
    radius = np.sqrt((along * stretch) ** 2 + (down**2 + across**2 - along**2) / stretch**2 + 1e-9)
    knee = log_uniform(0.002, 0.02 if smooth else 0.2, rng)
    amplitude = (1 + (radius / knee) ** 2) ** -rng.uniform(0.6, 1.6)
    if not smooth and rng.random() < 0.25:
        ring = log_uniform(0.02, 0.2, rng)
        amplitude = 0.3 * amplitude + np.exp(-((radius / ring - 1) ** 2) / rng.uniform(0.01, 0.2))
    white = fft.rfft2(rng.standard_normal(shape, np.float32))
    field = fft.irfft2(white * amplitude.astype(np.float32), shape)
    return np.asarray((field - field.mean()) / field.std())


def surface(shape: Shape, rng: Random) -> Pixels:
    """A texture as it is, or cut into ridges, domains or cells."""
    field, kind = texture(shape, rng), rng.integers(4)
    if kind == 0:
        return np.asarray(0.4 * abs(field))
    if kind == 1:
        edges = undulation(shape, log_uniform(6, 60, rng), rng) - rng.uniform(0, 1.5)
        inside = 0.5 + 0.5 * np.tanh(log_uniform(2, 20, rng) * edges)
        return np.asarray(inside * abs(0.7 + log_uniform(0.02, 0.3, rng) * field))
    return np.asarray(abs(0.6 + 0.15 * field))


def flat(shape: Shape, rng: Random) -> Pixels:
    """Nothing to see, so that whatever is measured is noise."""
    return np.full(shape, 0.5, np.float32)


def with_scan_errors(scene: Pixels, rng: Random) -> Pixels:
    """Each line shifted by drift and by jitter, and offset as a probe's feedback does."""
    height, width = scene.shape
    shift = np.cumsum(rng.normal(0, log_uniform(0.005, 0.15, rng), height))
    shift += rng.normal(0, log_uniform(0.03, 1, rng), height) - shift.mean()
    whole, part = np.divmod(np.arange(width) + shift[:, None], 1)
    left, right = (
        np.take_along_axis(scene, np.clip(whole.astype(int) + k, 0, width - 1), 1) for k in (0, 1)
    )
    offsets = rng.normal(0, log_uniform(0.02, 1, rng) * scene.std(), (height, 1))
    if rng.random() < 0.5:  # Feedback that settles over a few lines.
        offsets = ndimage.gaussian_filter1d(offsets, rng.uniform(0.4, 2), 0)
    return np.asarray(left + part * (right - left) + offsets * (rng.random() < 0.4), np.float32)


def with_noise(scene: Pixels, spread: float, rng: Random) -> Pixels:
    """Gaussian noise, counting noise or both, of about that standard deviation in all."""
    counted = rng.choice([0, 0, 0.7, 1])
    noisy = scene + spread * np.sqrt(1 - counted) * rng.standard_normal(scene.shape, np.float32)
    if counted:
        light = scene - min(scene.min(), 0) + 1e-6
        gain = counted * spread**2 / light.mean()
        noisy += gain * rng.poisson(np.minimum(light / gain, 1e12)) - light
    return np.asarray(noisy, np.float32)


def with_hot_pixels(scan: Pixels, rng: Random) -> Pixels:
    """Lone ones, hot or dead, or the short tracks of cosmic rays."""
    hot = rng.random(scan.shape) < log_uniform(1e-4, 3e-2, rng)
    if rng.random() < 0.3:
        hot = ndimage.binary_dilation(
            hot & (rng.random(scan.shape) < 0.1), rng.random((3, 3)) < 0.4
        )
    excess = log_uniform(3, 300, rng) * scan.std() * rng.uniform(0.3, 1, scan.shape)
    excess *= rng.choice([1, 1, 1, -1])
    return np.asarray(scan + hot * excess, np.float32)


def unit_cell(period: float, rng: Random) -> tuple[Pixels, Pixels, Pixels]:
    """Two lattice vectors, the atoms' places in units of them, and the atoms' heights."""
    angle = rng.choice([np.pi / 2, np.pi / 3, rng.uniform(1, 2)])
    aspect = rng.choice([1, 1, np.sqrt(2), rng.uniform(1, 2.5)])
    cell = period * np.array([[1, 0], [aspect * np.cos(angle), aspect * np.sin(angle)]])
    count = rng.choice([1, 1, 2, 2, 3, 5]) if period > 9 else 1
    basis = rng.random((count, 2))
    basis[:2] = np.array([[0, 0], rng.choice([[1 / 2, 1 / 2], [1 / 3, 1 / 3], [0.3, 0]])])[:count]
    weights = np.where(rng.random(count) < 0.4, 1, rng.uniform(0.2, 1, count))
    return cell, basis, weights / weights.max()


def lattice_sites(shape: Shape, cell: Pixels, basis: Pixels, rng: Random) -> tuple[Pixels, Pixels]:
    """The places of one grain's atoms over the whole image, and which atom of the cell each is."""
    turn = rng.choice([rng.uniform(0, np.pi), rng.normal(0, 0.03), rng.normal(np.pi / 2, 0.03)])
    cell = cell @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * shape @ np.linalg.inv(cell)
    spans = [np.arange(side.min() - 3, side.max() + 3) for side in corners.T]
    cells = np.stack(np.meshgrid(*spans), -1).reshape(-1, 1, 2) + rng.random(2)
    return ((cells + basis) @ cell).reshape(-1, 2), np.tile(np.arange(len(basis)), len(cells))


def _through_a_lens(scene: Pixels, period: float, rng: Random) -> Pixels:
    """Real atoms are no Gaussians, and a model that expects them to be would reshape them."""
    down, across = period * fft.fftfreq(len(scene))[:, None], period * fft.rfftfreq(scene.shape[1])
    radius, (tilt, lean) = np.hypot(down, across), rng.normal(0, 0.25, 2)
    aperture = np.exp(-((radius / log_uniform(1.3, 5, rng)) ** 8))
    defocus = np.cos(log_uniform(0.02, 1, rng) * radius**2)
    coma = np.exp(1j * (tilt * down + lean * across) * radius**2 * (rng.random() < 0.5))
    transfer = (aperture * defocus * coma).astype(np.complex64)
    image = fft.irfft2(fft.rfft2(scene) * transfer, scene.shape)
    image = (image - image.mean()) / (image.std() + 1e-9)
    image = np.tanh(log_uniform(0.05, 0.8, rng) * (image - rng.normal(0, 0.7)))
    return np.asarray((image - image.min()) / (np.ptp(image) + 1e-9), np.float32)


def _on_support(scene: Pixels, rng: Random) -> Pixels:
    """A crystal of varying thickness, or a particle, over contamination."""
    shape = (scene.shape[0], scene.shape[1])
    thickness = np.exp(log_uniform(0.005, 0.4, rng) * undulation(shape, 120, rng))
    if rng.random() < 0.25:
        outline = undulation(shape, log_uniform(80, 300, rng), rng)
        edge = outline - np.quantile(outline[::8, ::8], rng.uniform(0.1, 0.7))
        thickness *= 0.5 + 0.5 * np.tanh(log_uniform(2, 30, rng) * edge)
    scene = (scene + rng.uniform(0, 1) ** 2) * thickness
    if rng.random() < 0.5:
        scene += log_uniform(0.01, 0.3, rng) * (3 + texture(shape, rng))
    return np.asarray(scene, np.float32)
