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

// The amplitudes that a stage holds in registers, as two bases and the offsets that they share.
template <int kBits>
class Corners {
 public:
  explicit Corners(const StageWalk& stage) {
    TN_UNROLL for (int i = 1; i < 1 << kBits; ++i) offsets_[i] = stage.corners[i];
  }

  struct At {
    const Corners& corners;
    char* bases[2];

    TN_INLINE Real* operator[](int i) const {
      return reinterpret_cast<Real*>(bases[i / 4] + corners.offsets_[i % 4]);
    }
  };

  TN_INLINE At at(const Real* block, Index bytes) const {
    char* low = reinterpret_cast<char*>(const_cast<Real*>(block)) + bytes;
    char* high = low + offsets_[4];
    // Or the compiler keeps a pointer to every corner, and runs out of registers.
    asm("" : "+r"(low));
    asm("" : "+r"(high));
    return {*this, {low, high}};
  }

 private:
  Index offsets_[1 << kMostStageBits] = {};
};

TN_INLINE void prefetch_chunk(Lookahead& ahead) {
  if (ahead.next == ahead.end) return;
  const char* chunk = static_cast<const char*>(ahead.base) + *ahead.next++;
  TN_UNROLL for (int line = 0; line < kChunkVectors * TN_BYTES; line += 64)
      __builtin_prefetch(chunk + line, 0, 2);
}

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
template <Kind kKind, int kBits, int kBit, int kFirst, class Coefficients, class Places, class Put>
TN_INLINE void mix_bits(Coefficients table, Vector two, const Places& places, Complex* corners,
                        Put put) {
  if constexpr (kBit < 0) {
    corners[kFirst] = read_complex(places[kFirst]);
  } else {
    constexpr int kHalf = 1 << kBit, kSlots = kKind == Kind::kRotation ? 4 : 1;
    mix_bits<kKind, kBits, kBit - 1, kFirst + kHalf>(table, two, places, corners, put);
    mix_bits<kKind, kBits, kBit - 1, kFirst>(table, two, places, corners, put);
    TN_UNROLL for (int i = 0; i < kHalf; ++i) {
      const int pair = (kBit << (kBits - 1)) + kFirst / 2 + i, low = kFirst + i;
      mix<kKind>(table + kSlots * pair, two, corners[low], corners[low + kHalf]);
      if constexpr (kBit == kBits - 1) put(low), put(low + kHalf);
    }
  }
}

constexpr int slots_of(Kind kind, int bits) {
  if (kind == Kind::kDiagonal) return 1 << bits;
  if (kind == Kind::kPair) return 16;
  return (kind == Kind::kRotation ? 4 : 1) * bits << (bits - 1);
}

template <Kind kKind, int kBits, bool kVaries, bool kCloses = false>
void forward(const StageWalk& stage, const Real* numbers, Real* block, const Lookahead& lookahead) {
  constexpr int kCorners = 1 << kBits, kSlots = slots_of(kKind, kBits);
  const Vector two = splat(opaque_two);
  const Corners<kBits> corners(stage);
  Lookahead ahead = lookahead;
  along(stage.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
    prefetch_chunk(ahead);
    const auto table = Table<kVaries>{numbers} + entry * (kSlots + kCloses * kCorners);
    const auto places = corners.at(block, at);
    Complex in[kCorners], out[kCorners];
    if constexpr (kKind == Kind::kDiagonal) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i)
          write_complex(places[i], times(table[i], read_complex(places[i])));
    } else if constexpr (kKind == Kind::kPair) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i) in[i] = read_complex(places[i]);
      multiply<4>(table, in, out);
      TN_UNROLL for (int i = 0; i < kCorners; ++i) write_complex(places[i], out[i]);
    } else {
      mix_bits<kKind, kBits, kBits - 1, 0>(
          table, two, places, out, [&](int i) __attribute__((always_inline)) {
            write_complex(places[i], kCloses ? times(table[kSlots + i], out[i]) : out[i]);
          });
    }
  });
}

// Undoes a phase on a state and its cotangent, and adds the derivative by its angle to `sum`.
TN_INLINE void reverse_phase(const Complex& phase, Complex& state, Complex& cotangent, Real* sum) {
  write(sum, read(sum) + (cotangent.im * state.re - cotangent.re * state.im));
  state = dagger_times(phase, state);
  cotangent = dagger_times(phase, cotangent);
}

TN_INLINE void add_and_subtract(Complex& a, Complex& b) {
  const Complex sum = {a.re + b.re, a.im + b.im};
  b = {a.re - b.re, a.im - b.im};
  a = sum;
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

template <Kind kKind, int kBits, bool kVaries>
void reverse(const StageWalk& stage, const Real* numbers, const Real* source, Real* states,
             Real* cotangents, Real* all_sums, const Lookahead& lookahead) {
  constexpr int kCorners = 1 << kBits;
  constexpr bool kIsMatrix = kKind >= Kind::kRotation;
  const Corners<kBits> corners(stage);
  Lookahead ahead = lookahead;
  along(stage.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
    prefetch_chunk(ahead);
    const auto from = corners.at(source, at), to = corners.at(states, at);
    const auto beside = corners.at(cotangents, at);
    const Index first_slot = entry * slots_of(kKind, kBits) * (kIsMatrix ? 2 : 1);
    const auto table = Table<kVaries>{numbers} + first_slot;
    Real* sums = all_sums + first_slot * kLanes;
    Complex state[kCorners], cotangent[kCorners];
    const auto get = [&](int i) __attribute__((always_inline)) {
      state[i] = read_complex(from[i]);
      cotangent[i] = read_complex(beside[i]);
    };
    const auto put = [&](int i) __attribute__((always_inline)) {
      write_complex(to[i], state[i]);
      write_complex(beside[i], cotangent[i]);
    };
    if constexpr (kIsMatrix) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i) get(i);
      reverse_matrix<kCorners>(table, state, cotangent, sums);
      TN_UNROLL for (int i = 0; i < kCorners; ++i) put(i);
    } else if constexpr (kKind == Kind::kDiagonal) {
      TN_UNROLL for (int i = 0; i < kCorners; ++i) {
        get(i);
        reverse_phase(table[i], state[i], cotangent[i], sums + i * kLanes);
        put(i);
      }
    } else {
      TN_UNROLL for (int bit = kBits - 1; bit >= 0; --bit) {
        TN_UNROLL for (int pair = 0; pair < kCorners / 2; ++pair) {
          const int low = (pair >> bit << (bit + 1)) | (pair & ((1 << bit) - 1));
          const int high = low + (1 << bit), slot = bit * kCorners / 2 + pair;
          if (bit == kBits - 1) get(low), get(high);
          add_and_subtract(state[low], state[high]);
          add_and_subtract(cotangent[low], cotangent[high]);
          reverse_phase(table[slot], state[high], cotangent[high], sums + slot * kLanes);
          if (bit == 0) put(low), put(high);
        }
      }
    }
  });
}

}  // namespace
}  // namespace tn
