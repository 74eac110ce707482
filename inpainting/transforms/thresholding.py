"""Keeps the k largest coefficients, without sorting."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name

from inpainting.images.arrays import Array

CUTOFF_NAME = "cutoff"

# A real image's DFT has pairs of equal magnitude that rounding splits. Energies this close to
# the cutoff count as tied with it.
TIE_TOLERANCE = {"float32": 2e-5, "float64": 1e-10}

# After this many interpolated probes the search only bisects, which bounds the worst case.
_INTERPOLATED_PROBES = 12


class _Bracket(NamedTuple):
    """At least k energies reach `low` and fewer reach `high`, both being a float's bits."""

    low: Array
    high: Array
    low_count: Array
    high_count: Array
    probe: Array
    probes_made: Array


def threshold(parts: Array, k: Array | int, guess: Array, soft: bool) -> tuple[Array, Array]:
    """Threshold at the k-th largest magnitude. Also returns its square, to be the next `guess`."""
    energy = jnp.asarray(sum(part * part for part in parts))
    cutoff = checkpoint_name(kth_largest(lax.stop_gradient(energy), k, guess), CUTOFF_NAME)
    slack = TIE_TOLERANCE[cutoff.dtype.name] * cutoff
    if not soft:
        return jnp.where(energy >= cutoff - slack, parts, 0), cutoff
    # The amount of shrinkage is itself a coefficient's magnitude, and moves with it.
    at_cutoff = (abs(energy - cutoff) <= slack).astype(cutoff.dtype)
    level = jnp.sum(at_cutoff * energy) / jnp.maximum(jnp.sum(at_cutoff), 1)
    kept = energy > cutoff
    ratio = jnp.where(kept & (level > 0), level / jnp.where(kept, energy, 1), 1)
    return parts * jnp.where(kept, 1 - jnp.where(level > 0, jnp.sqrt(ratio), 0), 0), cutoff


def kth_largest(energy: Array, k: Array | int, guess: Array) -> Array:
    """Exactly the k-th largest of non-negative floats, in a few counting passes near `guess`.

    Non-negative floats are ordered as their bits are, and the bits are close to a logarithm, in
    which the count is close to linear. The search ends once k or k - 1 values reach a probe: the
    answer is then its nearest neighbour.
    """
    real = energy.dtype
    integer = jnp.dtype(f"int{8 * real.itemsize}")
    # XLA sums floats much faster than integers, and they count exactly up to 2**24.
    counter = real if energy.size <= 2**24 else integer
    octave = 2.0 ** jnp.finfo(real).nmant
    infinity = lax.bitcast_convert_type(jnp.array(jnp.inf, real), integer)
    k = jnp.asarray(k).astype(integer)

    def is_open(b: _Bracket) -> Array:
        return (b.low_count > k) & (b.high_count < k - 1) & (b.high - b.low > 1)

    def narrow(b: _Bracket) -> _Bracket:
        probe = jnp.clip(b.probe, b.low + 1, b.high - 1)
        reached = energy >= lax.bitcast_convert_type(probe, real)
        count = jnp.sum(reached.astype(counter)).astype(integer)
        enough = count >= k
        low, low_count = jnp.where(enough, probe, b.low), jnp.where(enough, count, b.low_count)
        high, high_count = jnp.where(enough, b.high, probe), jnp.where(enough, b.high_count, count)
        above, below = (jnp.log((c.astype(real) + 0.01) / (k.astype(real) - 0.49))
                        for c in (low_count, high_count))  # fmt: skip
        # Until both sides are known, stride out with growing steps.
        stride = jnp.where(enough, above, below) * octave * 2 ** (1 + b.probes_made.astype(real))
        stride = jnp.clip(stride, -16 * octave, 16 * octave).astype(integer)
        # Staying off the ends keeps a curved count from being approached from one side only.
        fraction = jnp.clip(above / (above - below), 0.1, 0.9)
        between = low + (fraction * (high - low).astype(real)).astype(integer)
        following = jnp.where((low == 0) | (high == infinity), probe + stride, between)
        following = jnp.where(
            b.probes_made < _INTERPOLATED_PROBES, following, low + (high - low) // 2
        )
        return _Bracket(low, high, low_count, high_count, following, b.probes_made + 1)

    zero = jnp.zeros((), integer)
    first = lax.bitcast_convert_type(jnp.asarray(guess, real), integer)
    b = lax.while_loop(
        is_open, narrow, _Bracket(zero, infinity, zero + energy.size, zero, first, zero)
    )
    low, high = (lax.bitcast_convert_type(bits, real) for bits in (b.low, b.high))
    return lax.cond(
        b.high_count == k - 1,
        lambda: jnp.max(jnp.where(energy < high, energy, 0)),
        lambda: jnp.min(jnp.where(energy >= low, energy, jnp.inf)),
    )
