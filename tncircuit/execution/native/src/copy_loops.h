// Moves matrices between arrays of any pitch and contiguous rows.
#pragma once

#include "array_loops.h"
#include "simd.h"

namespace tn {
namespace {

// A last vector may overlap the one before it.
template <class Read>
TN_INLINE void fill_row(float* to, Index columns, Read vector_at) {
  Index column = 0;
  for (; column + 2 * kLanes <= columns; column += 2 * kLanes) {
    write(to + column, vector_at(column));
    write(to + column + kLanes, vector_at(column + kLanes));
  }
  if (column + kLanes < columns) write(to + column, vector_at(column));
  if (column < columns) write(to + columns - kLanes, vector_at(columns - kLanes));
}

// Row i of `to` becomes column i of `from`. Both sides are at least a vector long.
void turn(const float* from, Index from_row, Index rows, Index columns, float* to, Index to_row) {
  for (Index next_row = 0; next_row < rows; next_row += kLanes) {
    const Index row = next_row + kLanes <= rows ? next_row : rows - kLanes;
    for (Index next = 0; next < columns; next += kLanes) {
      const Index column = next + kLanes <= columns ? next : columns - kLanes;
      Vector square[kLanes];
      TN_UNROLL for (int i = 0; i < kLanes; ++i) {
        square[i] = read(from + (column + i) * from_row + row);
      }
      transpose(square);
      TN_UNROLL for (int i = 0; i < kLanes; ++i) write(to + (row + i) * to_row + column, square[i]);
    }
  }
}

void gather(const float* from, Pitch pitch, Index rows, Index columns, float* to, Index to_row) {
  const bool is_wide = columns >= kLanes;
  if (is_wide && rows >= kLanes && pitch.row == 1 && pitch.column > 1)
    return turn(from, pitch.column, rows, columns, to, to_row);
  for (; rows--; from += pitch.row, to += to_row) {
    if (is_wide && pitch.column == 1) {
      fill_row(to, columns, [=](Index column) { return read(from + column); });
    } else if (is_wide && pitch.column == 0) {
      fill_row(to, columns, [same = splat(*from)](Index) { return same; });
    } else {
      TN_UNROLL_SOME for (Index column = 0; column < columns; ++column) {
        to[column] = from[column * pitch.column];
      }
    }
  }
}

TN_INLINE float sum_of(const float* from, Index count) {
  Vector sums[kRunVectors] = {};
  Index done = 0;
  for (; done + kRunVectors * kLanes <= count; done += kRunVectors * kLanes) {
    TN_UNROLL for (int i = 0; i < kRunVectors; ++i) sums[i] += read(from + done + i * kLanes);
  }
  for (; done + kLanes <= count; done += kLanes) sums[0] += read(from + done);
  TN_UNROLL for (int i = 1; i < kRunVectors; ++i) sums[0] += sums[i];
  float sum = 0;
  TN_UNROLL for (int lane = 0; lane < kLanes; ++lane) sum += sums[0][lane];
  for (; done < count; ++done) sum += from[done];
  return sum;
}

void scatter(const float* from, Index rows, Index columns, float* to, Pitch pitch, bool adds) {
  const bool is_wide = columns >= kLanes;
  if (!adds && is_wide && rows >= kLanes && pitch.row == 1 && pitch.column > 1)
    return turn(from, columns, columns, rows, to, pitch.column);
  for (; rows--; from += columns, to += pitch.row, adds |= !pitch.row) {
    if (pitch.column == 0) {
      *to = sum_of(from, columns) + (adds ? *to : 0);
    } else if (adds) {
      Index column = 0;
      for (; pitch.column == 1 && column + kLanes <= columns; column += kLanes)
        write(to + column, read(to + column) + read(from + column));
      for (; column < columns; ++column) to[column * pitch.column] += from[column];
    } else if (is_wide && pitch.column == 1) {
      fill_row(to, columns, [=](Index column) { return read(from + column); });
    } else {
      TN_UNROLL_SOME for (Index column = 0; column < columns; ++column) {
        to[column * pitch.column] = from[column];
      }
    }
  }
}

void pack(const float* from, Index row, Index rows, Index panels, float* to) {
  constexpr Index kWidth = kPanelVectors * kLanes, kRowsAhead = 4;
  for (Index k = 0; k < rows; ++k, from += row, to += kWidth) {
    const float* later = from + (k + kRowsAhead < rows ? kRowsAhead * row : 0);
    for (Index panel = 0; panel < panels; ++panel) {
      TN_UNROLL for (int i = 0; i < kWidth; i += kLanes) {
        __builtin_prefetch(later + panel * kWidth + i);
        write(to + panel * rows * kWidth + i, read(from + panel * kWidth + i));
      }
    }
  }
}

}  // namespace
}  // namespace tn
