// A stack of matrix products. The factors have any strides, and the results are contiguous.
#include "fused.h"
#include "threads.h"

namespace tn {
namespace {

// A panel of this depth stays in the first-level cache, and a task's rest in the second.
constexpr Index kDepth = 192, kRows = 256, kColumns = 384;

struct Factors {
  const float* at;
  Index apart;
  Pitch pitch;

  Factors(Step& step, Index count, Index rows, Index columns) {
    const Place place = step.source();
    apart = step.stride(), pitch.row = step.stride(), pitch.column = step.stride();
    const Index last = (count - 1) * apart + (rows - 1) * pitch.row + (columns - 1) * pitch.column;
    at = place.holding(last + 1).at;
  }

  const float* entry(Index matrix, Index row, Index column) const {
    return at + matrix * apart + row * pitch.row + column * pitch.column;
  }
};

}  // namespace

void run_product(Step& step) {
  const ArrayLoops& loops = step.loops;
  const Index count = step.extent(), rows = step.extent(), depth = step.extent();
  const Index columns = step.extent(), size = Step::size_of({count, rows, columns});
  const Factors left(step, count, rows, depth), right(step, count, depth, columns);
  float* results = step.target().holding(size).at;

  const Index width = kPanelVectors * loops.lanes, slab = parts_of(depth, parts_of(depth, kDepth));
  const Index down = parts_of(rows, kRows), across = parts_of(columns, kColumns);
  parallel_for(count * down * across, 0.5 * size * (depth + 8) / loops.lanes, [&](Index task) {
    const Index matrix = task / (down * across), top = task / across % down * kRows;
    const Index first = task % across * kColumns, height = std::min(kRows, rows - top);
    const Index length = std::min(kColumns, columns - first), n_panels = parts_of(length, width);
    float* panels = scratch<float, Factors>((kDepth + kRows) * kColumns);
    // Sums that are unfinished, or end within a vector, wait here.
    const bool waits = slab < depth || length % loops.lanes;
    float *sums = panels + kDepth * kColumns, *result = results + (matrix * rows + top) * columns;
    const float* from[kDepth];
    float* to[kRows];
    for (Index k = 0; k < slab; ++k) from[k] = panels + k * width;
    for (Index i = 0; i < height; ++i)
      to[i] = waits ? sums + i * n_panels * width : result + i * columns + first;
    for (Index done = 0; done < depth; done += slab) {
      const Index deep = std::min(slab, depth - done);
      const Index packed = right.pitch.column == 1 ? length / width : 0;
      loops.pack(right.entry(matrix, done, first), right.pitch.row, deep, packed, panels);
      for (Index panel = 0; panel < n_panels; ++panel) {
        const Index at = panel * width, wide = std::min(width, length - at);
        if (panel >= packed) {
          const float* start = right.entry(matrix, done, first + at);
          loops.gather(start, right.pitch, deep, wide, panels + at * deep, width);
        }
        loops.multiply({left.entry(matrix, top, done), left.pitch, height, deep,
                        parts_of(wide, loops.lanes), from, at * deep, to, at, done > 0});
      }
    }
    if (waits) loops.gather(sums, {n_panels * width, 1}, height, length, result + first, columns);
  });
}

}  // namespace tn
