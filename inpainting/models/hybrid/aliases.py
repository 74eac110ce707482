"""Which frequencies a mask cannot tell from lower ones.

A peak at k in the mask's spectrum makes the waves f and f - k look alike at the samples. Left to
itself, a fit shares their energy, and prints the mask on the image.
"""

import numpy as np

from inpainting.images.pixels import Pixels

# Peaks under this share of the mask's mean leave every wave enough of its own.
_LEAST_PEAK = 0.3
# The strongest and lowest peaks decide which alias is the lowest, whatever the stride.
_MOST_PEAKS = 24
# Where the samples cannot choose, the odds on a wave fall with this power of its frequency.
_PREFERENCE = 12


def own_shares(observed: Pixels) -> Pixels:
    """For each frequency of a square mask, the share of its prior that no lower alias takes.

    It is 1 everywhere under a random mask.
    """
    side = len(observed)
    frequencies = np.fft.fftfreq(side).astype(np.float32)

    def squared_radii(down: int, across: int) -> Pixels:
        return np.add.outer(np.roll(frequencies, down) ** 2, np.roll(frequencies, across) ** 2)

    odds, radii = np.zeros((side, side), np.float32), squared_radii(0, 0)
    for down, across, likeness in _peaks(observed):
        ratios = np.minimum(radii / (squared_radii(down, across) + side**-2), 100)
        # What the two waves do not have in common lets the samples overrule the preference.
        odds += np.minimum(ratios ** (_PREFERENCE // 2), (likeness / (1.001 - likeness)) ** 2)
    return 1 / (1 + odds)


def _peaks(observed: Pixels) -> list[tuple[int, int, float]]:
    """The places of the mask's peaks but the mean's, and their energies as shares of its."""
    from scipy import fft, ndimage  # Slow to import.

    # The window gathers a peak that falls between frequencies into their neighbours.
    window = np.hanning(len(observed) + 2)[1:-1].astype(np.float32)
    energy = abs(fft.fft2(observed * np.outer(window, window))) ** 2
    gathered = ndimage.uniform_filter(energy, 3, mode="wrap")
    gathered /= gathered[0, 0] + 1e-30
    is_peak = gathered > _LEAST_PEAK
    is_peak &= gathered == ndimage.maximum_filter(gathered, 3, mode="wrap")
    places, likeness = np.argwhere(is_peak), np.minimum(gathered[is_peak], 1)
    radii = np.hypot(*np.minimum(places, len(observed) - places).T)
    order = [i for i in np.lexsort((radii, -likeness.round(1))) if radii[i] > 2][:_MOST_PEAKS]
    return [(int(places[i, 0]), int(places[i, 1]), float(likeness[i])) for i in order]
