// Portable vectors of TN_REAL, TN_BYTES wide. Everything here is local to one copy of the loops.
#pragma once

#include <utility>

#include "loops.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define TN_INLINE inline __attribute__((always_inline))
#define TN_UNROLL _Pragma("GCC unroll 32")
#define TN_UNROLL_SOME _Pragma("GCC unroll 4")

namespace tn {
namespace {

using Real = TN_REAL;
constexpr int kLanes = TN_BYTES / sizeof(Real);

typedef Real Vector __attribute__((vector_size(TN_BYTES)));
typedef Bits<Real> Mask __attribute__((vector_size(TN_BYTES)));
typedef Real Unaligned __attribute__((vector_size(TN_BYTES), aligned(sizeof(Real)), may_alias));

struct Complex {
  Vector re, im;
};

TN_INLINE Vector read(const Real* from) { return *reinterpret_cast<const Unaligned*>(from); }
TN_INLINE void write(Real* to, Vector value) { *reinterpret_cast<Unaligned*>(to) = value; }
TN_INLINE Vector splat(Real value) { return value - Vector{}; }

TN_INLINE Complex read_complex(const Real* from) { return {read(from), read(from + kLanes)}; }
TN_INLINE void write_complex(Real* to, const Complex& value) {
  write(to, value.re);
  write(to + kLanes, value.im);
}

TN_INLINE Complex times(const Complex& a, const Complex& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
TN_INLINE Complex plus_times(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

// These two conjugate `a`.
TN_INLINE Complex dagger_times(const Complex& a, const Complex& b) {
  return {a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re};
}
TN_INLINE Complex plus_dagger_times(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re};
}

TN_INLINE Vector where(Mask mask, Vector yes, Vector no) { return mask ? yes : no; }

TN_INLINE bool any(Mask mask) {
#if defined(__AVX512F__) && TN_BYTES == 64
  return _mm512_test_epi32_mask(__m512i(mask), __m512i(mask));
#elif defined(__AVX__) && TN_BYTES == 32
  return _mm256_movemask_ps(__m256(mask));
#elif defined(__SSE2__) && TN_BYTES == 16
  return _mm_movemask_ps(__m128(mask));
#else
  Bits<Real> all = 0;
  for (int lane = 0; lane < kLanes; ++lane) all |= mask[lane];
  return all;
#endif
}

// Lane i of the result is lane Pattern::source(i) of `a` followed by `b`.
template <class Pattern, int... kLane>
TN_INLINE Vector shuffle(Vector a, Vector b, std::integer_sequence<int, kLane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Pattern::source(kLane)...);
#else
  return __builtin_shuffle(a, b, Mask{Pattern::source(kLane)...});
#endif
}

template <class Pattern>
TN_INLINE Vector shuffle(Vector a, Vector b) {
  return shuffle<Pattern>(a, b, std::make_integer_sequence<int, kLanes>{});
}

// Alternates between the low or the high halves of each group of lanes of two vectors.
template <int kGroup, int kHalf>
struct Zip {
  static constexpr int source(int lane) {
    return lane / kGroup * kGroup + kHalf * kGroup / 2 + lane % kGroup / 2 + lane % 2 * kLanes;
  }
};

template <int kParity>
struct Unzip {
  static constexpr int source(int lane) { return 2 * lane + kParity; }
};

// Swaps one bit of the lane's number with the choice between the two vectors.
template <int kBit, int kHalf>
struct Exchange {
  static constexpr int source(int lane) {
    return (lane & ~kBit) + kHalf * kBit + (lane & kBit ? kLanes : 0);
  }
};

// Shuffles within 16 bytes are the cheap ones, so squares of that size are transposed by zips.
constexpr int kGroupLanes = 16 / sizeof(Real);

template <int kBit = kGroupLanes / 2>
TN_INLINE void zip_groups(Vector* rows) {
  TN_UNROLL for (int row = 0; row < kLanes; ++row) {
    if (row & kBit) continue;
    const Vector a = rows[row], b = rows[row + kBit];
    rows[row] = shuffle<Zip<kGroupLanes, 0>>(a, b);
    rows[row + kBit] = shuffle<Zip<kGroupLanes, 1>>(a, b);
  }
  if constexpr (kBit > 1) zip_groups<kBit / 2>(rows);
}

template <int kBit = kGroupLanes>
TN_INLINE void exchange_groups([[maybe_unused]] Vector* rows) {
  if constexpr (kBit < kLanes) {
    TN_UNROLL for (int row = 0; row < kLanes; ++row) {
      if (row & kBit) continue;
      const Vector a = rows[row], b = rows[row + kBit];
      rows[row] = shuffle<Exchange<kBit, 0>>(a, b);
      rows[row + kBit] = shuffle<Exchange<kBit, 1>>(a, b);
    }
    exchange_groups<2 * kBit>(rows);
  }
}

TN_INLINE void transpose(Vector* rows) {
  zip_groups(rows);
  exchange_groups(rows);
}

// Calls `visit(offset in the block, other offset)` at each stop of the walk.
template <class Visit>
TN_INLINE void along(const Walk& walk, Visit visit) {
  Index block = 0, other = 0;
  for (Index step = 1, count = walk.count; step <= count; ++step) {
    visit(block, other);
    const int bit = __builtin_ctzll(step);
    block += walk.block_carry[bit];
    other += walk.other_carry[bit];
  }
}

}  // namespace
}  // namespace tn
