// Matrix products in registers, and the transforms that turn a convolution into products.
#pragma once

#include "array_loops.h"
#include "simd.h"

namespace tn {
namespace {

template <int kRows, int kVectors>
TN_INLINE void multiply_block(const RowProduct& product, Index first_row, Index column) {
  Vector sums[kRows][kVectors] = {};
  const Pitch pitch = product.pitch;
  const float* left = product.left + first_row * pitch.row;
  const Index offset = product.right_offset + column;
  _Pragma("GCC unroll 2") for (Index k = 0; k < product.depth; ++k) {
    const float* from = product.right[k] + offset;
    Vector right[kVectors];
    TN_UNROLL for (int j = 0; j < kVectors; ++j) right[j] = read(from + j * kLanes);
    TN_UNROLL for (int i = 0; i < kRows; ++i) {
      const Vector factor = splat(left[i * pitch.row + k * pitch.column]);
      TN_UNROLL for (int j = 0; j < kVectors; ++j) sums[i][j] += factor * right[j];
    }
  }
  TN_UNROLL for (int i = 0; i < kRows; ++i) {
    float* to = product.result[first_row + i] + product.result_offset + column;
    if (product.adds) {
      TN_UNROLL for (int j = 0; j < kVectors; ++j) sums[i][j] += read(to + j * kLanes);
    }
    TN_UNROLL for (int j = 0; j < kVectors; ++j) write(to + j * kLanes, sums[i][j]);
  }
}

template <int kRows, int kVectors>
TN_INLINE void multiply_panel(const RowProduct& product, Index row, Index column) {
  for (; row + kRows <= product.rows; row += kRows)
    multiply_block<kRows, kVectors>(product, row, column);
  if constexpr (kRows > 1) multiply_panel<kRows / 2, kVectors>(product, row, column);
}

// Twelve sums hide the latency of two multiply-add units, and fit sixteen registers.
void multiply(const RowProduct& given) {
  const RowProduct product = given;  // A copy cannot be changed by what is written.
  for (Index done = 0, left; (left = product.vectors - done) > 0;) {
    if (left == 1) return multiply_panel<8, 1>(product, 0, done * kLanes);
    const bool takes_two = left == 2 || left == 4;
    if (takes_two) {
      multiply_panel<6, 2>(product, 0, done * kLanes);
    } else {
      multiply_panel<4, kPanelVectors>(product, 0, done * kLanes);
    }
    done += takes_two ? 2 : kPanelVectors;
  }
}

// Winograd's F(4, 3) at the points 0, 1, -1, 2, -2 and infinity. convolution.cpp has the filter's.
TN_INLINE void enter_line(const Vector* x, Vector* y) {
  const Vector a = x[4] - 4 * x[2], b = x[3] - 4 * x[1], c = x[4] - x[2], d = x[3] - x[1];
  y[0] = 4 * x[0] - 5 * x[2] + x[4];
  y[1] = a + b, y[2] = a - b, y[3] = c + 2 * d, y[4] = c - 2 * d;
  y[5] = 4 * x[1] - 5 * x[3] + x[5];
}

TN_INLINE void leave_line(const Vector* y, Vector* x) {
  const Vector a = y[1] + y[2], b = y[1] - y[2], c = y[3] + y[4], d = y[3] - y[4];
  x[0] = y[0] + a + c, x[1] = b + 2 * d, x[2] = a + 4 * c, x[3] = b + 8 * d + y[5];
}

// Applies `line` along both axes of a square of vectors.
template <int kResult, class Line, class Read, class Write>
TN_INLINE void on_both_axes(Line line, Read read_at, Write write_at) {
  Vector half[kResult][kPatch], given[kPatch], found[kResult];
  TN_UNROLL for (int x = 0; x < kPatch; ++x) {
    TN_UNROLL for (int y = 0; y < kPatch; ++y) given[y] = read_at(y * kPatch + x);
    line(given, found);
    TN_UNROLL for (int y = 0; y < kResult; ++y) half[y][x] = found[y];
  }
  TN_UNROLL for (int y = 0; y < kResult; ++y) {
    line(half[y], found);
    TN_UNROLL for (int x = 0; x < kResult; ++x) write_at(y * kResult + x, found[x]);
  }
}

void enter_patch(const float* const* places, Index count, float* to, Index apart) {
  for (Index at = 0; at < count; at += kLanes) {
    const auto write_at = [=](int i, Vector value) { write(to + i * apart + at, value); };
    if (at + kLanes <= count) {
      on_both_axes<kPatch>(enter_line, [=](int i) { return read(places[i] + at); }, write_at);
    } else {
      Vector few[kPatch * kPatch] = {};
      for (int i = 0; i < kPatch * kPatch; ++i)
        __builtin_memcpy(&few[i], places[i] + at, (count - at) * sizeof(float));
      on_both_axes<kPatch>(enter_line, [&](int i) { return few[i]; }, write_at);
    }
  }
}

void leave_patch(const float* from, Index apart, float* const* places, Index count) {
  for (Index at = 0; at < count; at += kLanes) {
    const auto read_at = [=](int i) { return read(from + i * apart + at); };
    if (at + kLanes <= count) {
      const auto write_at = [=](int i, Vector value) { write(places[i] + at, value); };
      on_both_axes<kPatchResult>(leave_line, read_at, write_at);
    } else {
      on_both_axes<kPatchResult>(leave_line, read_at, [=](int i, Vector value) {
        __builtin_memcpy(places[i] + at, &value, (count - at) * sizeof(float));
      });
    }
  }
}

}  // namespace
}  // namespace tn
