// The arithmetic of circuits whose numbers differ from lane to lane, forwards and in reverse.
#pragma once

#include "simd.h"

namespace tn {
namespace {

constexpr Index kComplex = 2 * kLanes;

// Calls `visit` with the offset of each vector, or lower vector of a pair, that a move acts on.
template <class Visit>
TN_INLINE void within(const Move& each, Visit visit) {
  const Index base = each.base, free = each.free;
  Index bits = 0;
  do {
    visit((base | bits) * kComplex);
  } while ((bits = (bits - free) & free));
}

TN_INLINE Complex phase_of(const Move& each, const Real* slots) {
  const Complex phase = read_complex(slots + each.slot * kComplex);
  return {phase.re, each.negated ? -phase.im : phase.im};
}

Real* move(const Move* first, const Move* end, const Real* slots, Real* block, Real* tape) {
  const auto take = [&](const Real* from) __attribute__((always_inline)) {
    const Complex value = read_complex(from);
    if (tape) write_complex(tape, value), tape += kComplex;
    return value;
  };
  for (const Move* each = first; each < end; ++each) {
    if (!each->target) {
      const Complex phase = phase_of(*each, slots);
      within(*each, [&](Index at) { write_complex(block + at, times(phase, take(block + at))); });
      continue;
    }
    Complex m[4];
    TN_UNROLL for (int i = 0; i < 4; ++i) m[i] = read_complex(slots + (each->slot + i) * kComplex);
    Real* upper = block + each->target * kComplex;
    within(*each, [&](Index at) {
      const Complex a = take(block + at), b = take(upper + at);
      write_complex(block + at, plus_times(times(m[0], a), m[1], b));
      write_complex(upper + at, plus_times(times(m[2], a), m[3], b));
    });
  }
  return tape;
}

// A phase's sum is real, and by its angle.
void move_back(const Move* first, const Move* end, const Real* slots, const Real* tape,
               Real* cotangent, Real* sums) {
  for (const Move* each = end; each > first;) {
    --each;
    const Real* input = tape -= kComplex << __builtin_popcountll(each->free | each->target);
    Real* sum = sums + each->slot * kComplex;
    if (!each->target) {
      const Complex phase = phase_of(*each, slots);
      Vector slope = {};
      within(*each, [&](Index at) {
        const Complex a = read_complex(input);
        const Complex g = dagger_times(phase, read_complex(cotangent + at));
        write_complex(cotangent + at, g);
        slope += g.im * a.re - g.re * a.im;
        input += kComplex;
      });
      write(sum, read(sum) + (each->negated ? -slope : slope));
      continue;
    }
    const Real* m = slots + each->slot * kComplex;
    Real* rows[2] = {cotangent, cotangent + each->target * kComplex};
    Complex slopes[4];
    TN_UNROLL for (int i = 0; i < 4; ++i) slopes[i] = read_complex(sum + i * kComplex);
    within(*each, [&](Index at) {
      const Complex g = read_complex(rows[0] + at), h = read_complex(rows[1] + at);
      TN_UNROLL for (int column = 0; column < 2; ++column, input += kComplex) {
        const Complex a = read_complex(input), top = read_complex(m + column * kComplex);
        const Complex bottom = read_complex(m + (2 + column) * kComplex);
        slopes[column] = plus_dagger_times(slopes[column], a, g);
        slopes[2 + column] = plus_dagger_times(slopes[2 + column], a, h);
        write_complex(rows[column] + at, plus_dagger_times(dagger_times(top, g), bottom, h));
      }
    });
    TN_UNROLL for (int i = 0; i < 4; ++i) write_complex(sum + i * kComplex, slopes[i]);
  }
}

void turn(const Real* from, Index from_pitch, Real sign, Real* to, Index to_pitch) {
  Vector rows[kLanes];
  TN_UNROLL for (int i = 0; i < kLanes; ++i) rows[i] =
      read(from + i * from_pitch) * (i % 2 ? sign : 1);
  transpose(rows);
  TN_UNROLL for (int i = 0; i < kLanes; ++i) write(to + i * to_pitch, rows[i]);
}

}  // namespace
}  // namespace tn
