// One copy of the inner loops of fused functions: TN_SET names the instruction set.
#include "copy_loops.h"
#include "elementary.h"
#include "product_loops.h"

namespace tn {
namespace {

template <Elementwise kWhich>
TN_INLINE Vector value_of(Vector a, [[maybe_unused]] Vector b, [[maybe_unused]] Vector c) {
  if constexpr (kWhich == Elementwise::kAdd) return a + b;
  if constexpr (kWhich == Elementwise::kSubtract) return a - b;
  if constexpr (kWhich == Elementwise::kMultiply) return a * b;
  if constexpr (kWhich == Elementwise::kDivide) return a / b;
  if constexpr (kWhich == Elementwise::kMaximum) return maximum(a, b);
  if constexpr (kWhich == Elementwise::kMinimum) return minimum(a, b);
  if constexpr (kWhich == Elementwise::kGreater) return where(a > b, splat(1), splat(0));
  if constexpr (kWhich == Elementwise::kMultiplyAdd) return a * b + c;
  if constexpr (kWhich == Elementwise::kSqrt) return square_root(a);
  if constexpr (kWhich == Elementwise::kRsqrt) return 1 / square_root(a);
  if constexpr (kWhich == Elementwise::kLog) return logarithm(a);
  if constexpr (kWhich == Elementwise::kExp) return exponential(a);
  if constexpr (kWhich == Elementwise::kTanh) return hyperbolic_tangent(a);
}

template <Elementwise kWhich>
void elementwise(Operand a, Operand b, Operand c, float* result, Index runs) {
  for (; runs--; a.at += a.step, b.at += b.step, c.at += c.step, result += kRunVectors * kLanes) {
    TN_UNROLL for (int i = 0; i < kRunVectors * kLanes; i += kLanes) {
      write(result + i, value_of<kWhich>(read(a.at + i), read(b.at + i), read(c.at + i)));
    }
  }
}

template <int... kWhich>
constexpr ArrayLoops all_loops(std::integer_sequence<int, kWhich...>) {
  return {kLanes,      {elementwise<Elementwise(kWhich)>...},
          gather,      scatter,
          pack,        multiply,
          enter_patch, leave_patch};
}

}  // namespace

#define TN_JOIN(set) set##_arrays
#define TN_NAME(set) TN_JOIN(set)
extern constexpr ArrayLoops TN_NAME(TN_SET) =
    all_loops(std::make_integer_sequence<int, kElementwise>{});

}  // namespace tn
