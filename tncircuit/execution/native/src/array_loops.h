// What the inner loops of fused functions are told. As in loops.h, it is plain data only.
#pragma once

#include "loops.h"

namespace tn {

// As `Elementwise` in tncircuit/execution/fused/graph.py.
enum class Elementwise {
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kMaximum,
  kMinimum,
  kGreater,
  kMultiplyAdd,
  kSqrt,
  kRsqrt,
  kLog,
  kExp,
  kTanh,
};
constexpr int kElementwise = 13;

// Elementwise loops work on whole runs of this many vectors.
constexpr int kRunVectors = 4;

// With a `step` of 0, one run stands for all.
struct Operand {
  const float* at;
  Index step;
};

struct Pitch {
  Index row, column;
};

// Row i of the result is the sum over k of left(i, k) times row k of the right.
struct RowProduct {
  const float* left;
  Pitch pitch;
  Index rows, depth, vectors;
  const float* const* right;
  Index right_offset;
  float* const* result;
  Index result_offset;
  bool adds;
};

// A product reads this many vectors of each row on the right at once.
constexpr int kPanelVectors = 3;

// Winograd's convolution takes a patch of 6x6 places to 4x4.
constexpr int kPatch = 6, kPatchResult = 4;

struct ArrayLoops {
  int lanes;
  void (*elementwise[kElementwise])(Operand a, Operand b, Operand c, float* result, Index runs);
  // Between a matrix of any pitch, and one whose rows are contiguous and `row` apart.
  void (*gather)(const float* from, Pitch, Index rows, Index columns, float* to, Index row);
  // Where a pitch is 0, it sums.
  void (*scatter)(const float* from, Index rows, Index columns, float* to, Pitch, bool adds);
  // Cuts contiguous rows into whole panels, each of which holds its rows one after another.
  void (*pack)(const float* from, Index row, Index rows, Index panels, float* to);
  void (*multiply)(const RowProduct&);
  // Each place has `count` numbers. Transformed ones are padded to vectors, and lie `apart`.
  void (*enter_patch)(const float* const* places, Index count, float* to, Index apart);
  void (*leave_patch)(const float* from, Index apart, float* const* places, Index count);
};

}  // namespace tn
