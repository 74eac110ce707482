// The arithmetic of Pauli strings on a state's real numbers.
#pragma once

#include "simd.h"

namespace tn {
namespace {

template <int kFlips>
struct Flipped {
  static constexpr int source(int lane) { return lane ^ kFlips; }
};

// Calls `visit(place in its run, offset, signed weight, flipped numbers)` for each vector.
template <int kFlips, class Visit>
TN_INLINE void along_image(Pauli pauli, Real weight, const Real* state, Index first, Index end,
                           Visit visit) {
  Vector weights[2][kPauliVectors], lanes;
  for (int lane = 0; lane < kLanes; ++lane)
    lanes[lane] = __builtin_parityll(lane & pauli.signs) ? -weight : weight;
  TN_UNROLL for (int i = 0; i < kPauliVectors; ++i) {
    weights[0][i] = __builtin_parityll(i * kLanes & pauli.signs) ? -lanes : lanes;
    weights[1][i] = -weights[0][i];
  }
  const Index flips = pauli.flips ^ kFlips;
  for (Index run = first; run < end; run += kPauliVectors * kLanes) {
    const Vector* signs = weights[__builtin_parityll(run & pauli.signs)];
    TN_UNROLL for (int i = 0; i < kPauliVectors; ++i) {
      const Index at = run + i * kLanes;
      const Vector other = read(state + (at ^ flips));
      visit(i, at, signs[i], shuffle<Flipped<kFlips>>(other, other));
    }
  }
}

template <int kFlips>
double overlap(Pauli pauli, const Real* state, Index first, Index end) {
  Vector sums[kPauliVectors] = {};
  along_image<kFlips>(
      pauli, 1, state, first, end,
      [&](int i, Index at, Vector sign, Vector other)
          __attribute__((always_inline)) { sums[i] += sign * read(state + at) * other; });
  TN_UNROLL for (int i = 1; i < kPauliVectors; ++i) sums[0] += sums[i];
  double total = 0;
  for (int lane = 0; lane < kLanes; ++lane) total += sums[0][lane];
  return total;
}

template <int kFlips>
void add_image(Pauli pauli, Real weight, const Real* state, Index first, Index end, Real* sum) {
  along_image<kFlips>(
      pauli, weight, state, first, end,
      [&](int, Index at, Vector factor, Vector other)
          __attribute__((always_inline)) { write(sum + at, read(sum + at) + factor * other); });
}

}  // namespace
}  // namespace tn
