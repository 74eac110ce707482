// The arithmetic of stages on a block, forwards and in reverse.
#pragma once

#include "simd.h"

namespace tn {
namespace {

// Complex numbers that every lane shares, or with kVaries one for each lane.
template <bool kVaries>
struct Table {
  static constexpr int kStride = kVaries ? 2 * kLanes : 2;
  const Real* numbers;

  TN_INLINE Table operator+(Index slots) const { return {numbers + slots * kStride}; }
  TN_INLINE Complex operator[](int slot) const {
    const Real* at = numbers + slot * kStride;
    if constexpr (kVaries) return read_complex(at);
    return {splat(at[0]), splat(at[1])};
  }
};

// A constant that the compiler cannot see, or it would turn one multiply-add into two additions.
volatile Real opaque_two = 2;

template <int kSide, class Matrix>
TN_INLINE void multiply(Matrix matrix, const Complex* in, Complex* out) {
  TN_UNROLL for (int row = 0; row < kSide; ++row) {
    out[row] = times(matrix[row * kSide], in[0]);
    TN_UNROLL for (int column = 1; column < kSide; ++column) out[row] =
        plus_times(out[row], matrix[row * kSide + column], in[column]);
  }
}

template <Kind kKind, class Coefficients>
TN_INLINE void mix(Coefficients table, Vector two, Complex& a, Complex& b) {
  if constexpr (kKind == Kind::kButterfly && TN_BYTES == 64) {
    // Six multiply-adds suit AVX-512, which has registers to spare and no adders of its own.
    const Complex sum = plus_times(a, table[0], b);
    b = {two * a.re - sum.re, two * a.im - sum.im};
    a = sum;
  } else if constexpr (kKind == Kind::kButterfly) {
    const Complex twiddled = times(table[0], b);
    b = {a.re - twiddled.re, a.im - twiddled.im};
    a = {a.re + twiddled.re, a.im + twiddled.im};
  } else {
    const Complex in[2] = {a, b};
    Complex out[2];
    multiply<2>(table, in, out);
    a = out[0];
    b = out[1];
  }
}

// One operation for each of the lowest kBit + 1 bits in turn, on the corners from kFirst on.
// Depth first, reading late and writing early, needs the fewest registers.
template <Kind kKind, int kBits, int kBit, int kFirst, class Coefficients>
TN_INLINE void mix_bits(Coefficients table, Vector two, Real* const* places, Index at,
                        Complex* corners) {
  if constexpr (kBit < 0) {
    corners[kFirst] = read_complex(places[kFirst] + at);
  } else {
    constexpr int kHalf = 1 << kBit, kSlots = kKind == Kind::kRotation ? 4 : 1;
    mix_bits<kKind, kBits, kBit - 1, kFirst + kHalf>(table, two, places, at, corners);
    mix_bits<kKind, kBits, kBit - 1, kFirst>(table, two, places, at, corners);
    TN_UNROLL for (int i = 0; i < kHalf; ++i) {
      const int pair = (kBit << (kBits - 1)) + kFirst / 2 + i, low = kFirst + i;
      mix<kKind>(table + kSlots * pair, two, corners[low], corners[low + kHalf]);
      if constexpr (kBit == kBits - 1) {
        write_complex(places[low] + at, corners[low]);
        write_complex(places[low + kHalf] + at, corners[low + kHalf]);
      }
    }
  }
}

constexpr int slots_of(Kind kind, int bits) {
  if (kind == Kind::kDiagonal) return 1 << bits;
  if (kind == Kind::kPair) return 16;
  return (kind == Kind::kRotation ? 4 : 1) * bits << (bits - 1);
}

template <Kind kKind, int kBits, bool kVaries>
void forward(const StageWalk& stage, const Real* numbers, Real* block) {
  constexpr int kCorners = 1 << kBits;
  const Vector two = splat(opaque_two);
  Real* places[kCorners];
  TN_UNROLL for (int i = 0; i < kCorners; ++i) places[i] = block + stage.corners[i];
  along(stage.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
    const auto table = Table<kVaries>{numbers} + entry * slots_of(kKind, kBits);
    Complex in[kCorners], out[kCorners];
    if constexpr (kKind == Kind::kDiagonal) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i)
          write_complex(places[i] + at, times(table[i], read_complex(places[i] + at)));
    } else if constexpr (kKind == Kind::kPair) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i) in[i] = read_complex(places[i] + at);
      multiply<4>(table, in, out);
      TN_UNROLL for (int i = 0; i < kCorners; ++i) write_complex(places[i] + at, out[i]);
    } else {
      mix_bits<kKind, kBits, kBits - 1, 0>(table, two, places, at, in);
    }
  });
}

// Undoes a phase on a state and its cotangent, and adds the derivative by its angle to `sum`.
TN_INLINE void reverse_phase(const Complex& phase, Complex& state, Complex& cotangent, Real* sum) {
  write(sum, read(sum) + cotangent.im * state.re - cotangent.re * state.im);
  state = dagger_times(phase, state);
  cotangent = dagger_times(phase, cotangent);
}

TN_INLINE void add_and_subtract(Complex* pair) {
  const Complex a = pair[0], b = pair[1];
  pair[0] = {a.re + b.re, a.im + b.im};
  pair[1] = {a.re - b.re, a.im - b.im};
}

// The table holds the matrix, then what undoes it on the state.
template <int kSide, class Matrices>
TN_INLINE void reverse_matrix(Matrices table, Complex* state, Complex* cotangent, Real* sums) {
  Complex result[kSide];
  multiply<kSide>(table + kSide * kSide, state, result);
  TN_UNROLL for (int i = 0; i < kSide; ++i) state[i] = result[i];
  TN_UNROLL for (int column = 0; column < kSide; ++column) {
    TN_UNROLL for (int row = 0; row < kSide; ++row) {
      const int slot = row * kSide + column;
      Real* sum = sums + slot * 2 * kLanes;
      write_complex(sum, plus_dagger_times(read_complex(sum), state[column], cotangent[row]));
      result[column] = row ? plus_dagger_times(result[column], table[slot], cotangent[row])
                           : dagger_times(table[slot], cotangent[row]);
    }
  }
  TN_UNROLL for (int i = 0; i < kSide; ++i) cotangent[i] = result[i];
}

template <Kind kKind, bool kVaries>
void reverse(const StageWalk& stage, const Real* numbers, const Real* source, Real* states,
             Real* cotangents, Real* sums) {
  constexpr int kCorners = kKind == Kind::kDiagonal ? 1 : kKind == Kind::kPair ? 4 : 2;
  Index corners[kCorners] = {};
  TN_UNROLL for (int i = 1; i < kCorners; ++i) corners[i] = stage.corners[i];
  along(stage.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
    const Table<kVaries> table{numbers};
    Complex state[kCorners], cotangent[kCorners];
    TN_UNROLL for (int i = 0; i < kCorners; ++i) {
      state[i] = read_complex(source + at + corners[i]);
      cotangent[i] = read_complex(cotangents + at + corners[i]);
    }
    if constexpr (kKind == Kind::kButterfly) {
      add_and_subtract(state);
      add_and_subtract(cotangent);
    }
    if constexpr (kKind == Kind::kDiagonal || kKind == Kind::kButterfly) {
      reverse_phase((table + entry)[0], state[kCorners - 1], cotangent[kCorners - 1],
                    sums + entry * kLanes);
    } else {
      const Index start = entry * 2 * kCorners * kCorners;
      reverse_matrix<kCorners>(table + start, state, cotangent, sums + start * kLanes);
    }
    TN_UNROLL for (int i = 0; i < kCorners; ++i) {
      write_complex(states + at + corners[i], state[i]);
      write_complex(cotangents + at + corners[i], cotangent[i]);
    }
  });
}

}  // namespace
}  // namespace tn
