// The entry-by-entry steps of iterative thresholding, on a block.
#pragma once

#include "simd.h"

namespace tn {
namespace {

// Calls `visit(offset in the block, offset in an array of real vectors)` for every vector.
template <class Visit>
TN_INLINE void for_each_vector(const Runs& runs, Visit visit) {
  const Index length = runs.length * kLanes;
  along(runs.walk, [&](Index block, Index real) __attribute__((always_inline)) {
    for (Index i = 0; i < length; i += kLanes) visit(block + 2 * i, real + i);
  });
}

TN_INLINE Vector energy_at(const Real* at) {
  const Complex value = read_complex(at);
  return value.re * value.re + value.im * value.im;
}

TN_INLINE Mask is_unknown(Vector value) { return Mask(value) == kUnknownBits; }

Tally tally(const Runs& runs, const Real* block, Bits<Real> low, Bits<Real> high,
            Bits<Real>* within) {
  // Only a NaN can have its sign set. Without it, it ranks above all numbers.
  const Mask magnitude = ~Mask(splat(-Real{}));
  Mask above = {};
  Tally result = {0, 0};
  for_each_vector(runs, [&](Index at, Index) __attribute__((always_inline)) {
    const Mask energy = Mask(energy_at(block + at)) & magnitude;
    const Mask is_above = energy > high, is_within = (energy >= low) & ~is_above;
    above -= is_above;
    if (__builtin_expect(!any(is_within), 1)) return;
    for (int lane = 0; lane < kLanes; ++lane) {
      within[result.within] = energy[lane];
      result.within -= is_within[lane];
    }
  });
  for (int lane = 0; lane < kLanes; ++lane) result.above += above[lane];
  return result;
}

void keep(const Runs& runs, const Real* judged, Real floor, const Real* source, Real* block) {
  for_each_vector(runs, [&](Index at, Index) __attribute__((always_inline)) {
    const Mask kept = energy_at(judged + at) >= floor;
    const Complex value = read_complex(source + at);
    write_complex(block + at, {where(kept, value.re, Vector{}), where(kept, value.im, Vector{})});
  });
}

void widen(const Runs& runs, const Real* real, Real* block) {
  for_each_vector(runs, [&](Index at, Index entry) __attribute__((always_inline)) {
    write_complex(block + at, {read(real + entry), Vector{}});
  });
}

void restore(const Runs& runs, const Real* known, Real gain, Real* block, Real* real) {
  for_each_vector(runs, [&](Index at, Index entry) __attribute__((always_inline)) {
    const Vector given = read(known + entry);
    const Vector value = where(is_unknown(given), gain * read(block + at), given);
    write_complex(block + at, {value, Vector{}});
    if (real) write(real + entry, value);
  });
}

void release(const Runs& runs, const Real* known, Real gain, Real* block, Real* moved) {
  for_each_vector(runs, [&](Index at, Index entry) __attribute__((always_inline)) {
    const Mask unknown = is_unknown(read(known + entry));
    const Vector value = gain * read(block + at);
    write_complex(block + at, {where(unknown, value, Vector{}), Vector{}});
    write(moved + entry, read(moved + entry) + where(unknown, Vector{}, value));
  });
}

}  // namespace
}  // namespace tn
