// One copy of the inner loops: TN_SET names the instruction set, and TN_REAL the precision.
#include "lane_loops.h"
#include "pauli_loops.h"
#include "stage_loops.h"
#include "threshold_loops.h"
#include "transfer_loops.h"

namespace tn {
namespace {

double saturate(Index rounds, Real* sink) {
  constexpr int kChains = 12;
  const Vector factor = splat(1 / opaque_two);
  Vector chains[kChains];
  TN_UNROLL for (int i = 0; i < kChains; ++i) chains[i] = splat(*sink + i);
  for (Index round = 0; round < rounds; ++round) {
    TN_UNROLL for (int i = 0; i < kChains; ++i) chains[i] = chains[i] * factor + factor;
  }
  TN_UNROLL for (int i = 1; i < kChains; ++i) chains[0] += chains[i];
  for (int lane = 0; lane < kLanes; ++lane) *sink += chains[0][lane];
  return 2.0 * kChains * kLanes * rounds;
}

template <Kind kKind, int kBits, bool kReverses = true>
constexpr void enter(Loops<Real>& loops) {
  loops.forward[int(kKind)][kBits][0] = forward<kKind, kBits, false>;
  loops.forward[int(kKind)][kBits][1] = forward<kKind, kBits, true>;
  if constexpr (kKind == Kind::kButterfly) {
    loops.closing[kBits][0] = forward<kKind, kBits, false, true>;
    loops.closing[kBits][1] = forward<kKind, kBits, true, true>;
  }
  if constexpr (kReverses) {
    loops.reverse[int(kKind)][kBits][0] = reverse<kKind, kBits, false>;
    loops.reverse[int(kKind)][kBits][1] = reverse<kKind, kBits, true>;
  }
}

template <int... kFlips>
constexpr void enter_paulis(Loops<Real>& loops, std::integer_sequence<int, kFlips...>) {
  ((loops.overlap[kFlips] = overlap<kFlips>, loops.add_image[kFlips] = add_image<kFlips>), ...);
}

// Evaluated by the compiler: no code of this file may run before the processor has been checked.
constexpr Loops<Real> all_loops() {
  Loops<Real> loops = {kLanes,  {},      {},       {},   load,      store, tally, keep, widen,
                       restore, release, saturate, move, move_back, turn,  {},    {}};
  enter_paulis(loops, std::make_integer_sequence<int, kLanes>{});
  enter<Kind::kDiagonal, 0>(loops);
  enter<Kind::kDiagonal, 2>(loops);
  enter<Kind::kButterfly, 1>(loops);
  enter<Kind::kButterfly, 2>(loops);
  enter<Kind::kButterfly, 3, false>(loops);
  enter<Kind::kRotation, 1>(loops);
  enter<Kind::kRotation, 2, false>(loops);
  enter<Kind::kPair, 2>(loops);
  return loops;
}

}  // namespace

#define TN_JOIN(set, real) set##_##real
#define TN_NAME(set, real) TN_JOIN(set, real)
extern constexpr Loops<Real> TN_NAME(TN_SET, TN_REAL) = all_loops();

}  // namespace tn
