// Elementary functions of single-precision vectors, good to a few units in the last place.
#pragma once

#include "simd.h"

namespace tn {
namespace {

constexpr float kInfinity = __builtin_inff(), kLog2High = 0.693359375f, kLog2Low = -2.12194440e-4f;
constexpr int kFractionBits = 23, kExponentBias = 127;

// As in NumPy, NaN wins.
TN_INLINE Vector maximum(Vector a, Vector b) { return where(a != a, a, where(a > b, a, b)); }
TN_INLINE Vector minimum(Vector a, Vector b) { return where(a != a, a, where(a < b, a, b)); }

TN_INLINE Vector square_root(Vector x) {
#if defined(__AVX512F__) && TN_BYTES == 64
  return _mm512_maskz_sqrt_ps(0xffff, x);
#elif defined(__AVX__) && TN_BYTES == 32
  return _mm256_sqrt_ps(x);
#elif defined(__SSE2__) && TN_BYTES == 16
  return _mm_sqrt_ps(x);
#else
  for (int lane = 0; lane < kLanes; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
#endif
}

// Twice the series of artanh((m - 1) / (m + 1)), for the m between sqrt(1/2) and sqrt(2).
TN_INLINE Vector logarithm(Vector x) {
  typedef unsigned Wrapping __attribute__((vector_size(TN_BYTES)));
  const Mask exponent = Mask(Wrapping(x) - Wrapping(splat(0.70710678f))) >> kFractionBits;
  const Vector m = Vector(Wrapping(x) - (Wrapping(exponent) << kFractionBits));
  const Vector s = (m - 1) / (m + 1), t = s * s;
  const Vector series = 2 + t * (2.f / 3 + t * (2.f / 5 + t * (2.f / 7 + t * (2.f / 9))));
  const Vector result = s * series + __builtin_convertvector(exponent, Vector) * 0.69314718f;
  const Mask is_odd = ~((x > 0) & (x < kInfinity));
  if (!any(is_odd)) return result;
  const Vector odd = where(x == 0, splat(-kInfinity), where(x > 0, x, splat(__builtin_nanf(""))));
  return where(is_odd, odd, result);
}

// exp(x) = 2**exponent * (1 + excess).
struct Exponential {
  Mask exponent;
  Vector excess;
};

TN_INLINE Exponential exponential_within(Vector x, float bound) {
  x = minimum(maximum(x, splat(-bound)), splat(bound));
  // Adding this leaves a whole number in the lowest bits.
  const Vector rounder = splat(0x1.8p23f), shifted = x * 1.44269504f + rounder;
  const Vector whole = shifted - rounder, r = x - whole * kLog2High - whole * kLog2Low;
  const Vector tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
  return {Mask(where(x == x, shifted, rounder)) - Mask(rounder),
          r + r * r * (0.5f + r * (1.f / 6 + r * tail))};
}

TN_INLINE Vector two_to_the(Mask exponent) {
  return Vector((exponent + kExponentBias) << kFractionBits);
}

TN_INLINE Vector exponential(Vector x) {
  const auto [exponent, excess] = exponential_within(x, 110);
  return (1 + excess) * two_to_the(exponent >> 1) * two_to_the(exponent - (exponent >> 1));
}

TN_INLINE Vector hyperbolic_tangent(Vector x) {
  const auto [exponent, excess] = exponential_within(x + x, 20);
  const Vector scale = two_to_the(exponent), less_one = scale * excess + (scale - 1);
  return less_one / (less_one + 2);
}

}  // namespace
}  // namespace tn
