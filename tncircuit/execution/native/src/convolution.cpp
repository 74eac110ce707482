// A 3x3 correlation of (count, rows, columns, features) with zeros around it, by Winograd's method.
#include "fused.h"
#include "threads.h"

namespace tn {
namespace {

constexpr Index kPoints = kPatch * kPatch, kPatchesAtOnce = 24, kMostFeatures = 1024;

// The filter's side of the transforms in product_loops.h.
constexpr float kFilter[kPatch][3] = {
    {1.f / 4, 0, 0},
    {-1.f / 6, -1.f / 6, -1.f / 6},
    {-1.f / 6, 1.f / 6, -1.f / 6},
    {1.f / 24, 1.f / 12, 1.f / 6},
    {1.f / 24, -1.f / 12, 1.f / 6},
    {0, 0, 1},
};

// (3, 3, inputs, outputs) to (points, inputs, padded outputs).
Buffer<float> transformed(const ArrayLoops& loops, const float* filter, Index inputs, Index outputs,
                          Index padded) {
  const Index size = inputs * padded;
  Buffer<float> taps(9 * size), points(kPoints * size);
  taps.clear();
  loops.gather(filter, {outputs, 1}, 9 * inputs, outputs, taps.get(), padded);
  float both_axes[kPoints][9], *to[kPoints];
  const float* from[9];
  for (Index point = 0; point < kPoints; ++point) {
    to[point] = points.get() + point * size;
    for (Index tap = 0; tap < 9; ++tap) {
      from[tap] = taps.get() + tap * size;
      both_axes[point][tap] = kFilter[point / kPatch][tap / 3] * kFilter[point % kPatch][tap % 3];
    }
  }
  loops.multiply({both_axes[0], {9, 1}, kPoints, 9, size / loops.lanes, from, 0, to, 0, false});
  return points;
}

}  // namespace

void run_convolution(Step& step) {
  const ArrayLoops& loops = step.loops;
  const Index count = step.extent(), rows = step.extent(), columns = step.extent();
  const Index inputs = step.request.next(1, kMostFeatures);
  const Index outputs = step.request.next(1, kMostFeatures);
  const float* source = step.source().holding(Step::size_of({count, rows, columns, inputs})).at;
  const float* filter = step.source().holding(9 * inputs * outputs).at;
  float* target = step.target().holding(Step::size_of({count, rows, columns, outputs})).at;

  const Index wide_in = parts_of(inputs, loops.lanes) * loops.lanes;
  const Index wide_out = parts_of(outputs, loops.lanes) * loops.lanes;
  const Buffer<float> points = transformed(loops, filter, inputs, outputs, wide_out);
  const std::vector<float> zeros(inputs);
  const Index down = parts_of(rows, kPatchResult), across = parts_of(columns, kPatchResult);
  const Index n_patches = count * down * across;
  // The extra vectors keep the points from sharing the sets of a cache.
  const Index in_apart = kPatchesAtOnce * wide_in + kMostLanes;
  const Index out_apart = kPatchesAtOnce * wide_out + kMostLanes;

  const auto find_places = [=](Index patch, Index side, auto* array, Index features, auto* outside,
                               auto** places) {
    const Index margin = (side - kPatchResult) / 2, plane = patch / (down * across);
    const Index top = patch / across % down * kPatchResult - margin;
    const Index left = patch % across * kPatchResult - margin;
    for (Index y = top; y < top + side; ++y) {
      for (Index x = left; x < left + side; ++x) {
        const bool is_inside = 0 <= y && y < rows && 0 <= x && x < columns;
        *places++ = is_inside ? array + ((plane * rows + y) * columns + x) * features : outside;
      }
    }
  };

  const double work = 0.5 * n_patches * kPoints * inputs * wide_out / loops.lanes;
  parallel_for(parts_of(n_patches, kPatchesAtOnce), work, [&](Index task) {
    const Index first = task * kPatchesAtOnce, some = std::min(kPatchesAtOnce, n_patches - first);
    float* entered = scratch<float, Step>(kPoints * (in_apart + out_apart) + outputs);
    float *products = entered + kPoints * in_apart, *discarded = products + kPoints * out_apart;
    const float* from[kMostFeatures];
    float* to[kPoints];
    for (Index i = 0; i < some; ++i) {
      find_places(first + i, kPatch, source, inputs, zeros.data(), from);
      loops.enter_patch(from, inputs, entered + i * wide_in, in_apart);
    }
    for (Index k = 0; k < inputs; ++k) from[k] = points.get() + k * wide_out;
    for (Index i = 0; i < some; ++i) to[i] = products + i * wide_out;
    for (Index point = 0; point < kPoints; ++point) {
      loops.multiply({entered + point * in_apart,
                      {wide_in, 1},
                      some,
                      inputs,
                      wide_out / loops.lanes,
                      from,
                      point * inputs * wide_out,
                      to,
                      point * out_apart,
                      false});
    }
    for (Index i = 0; i < some; ++i) {
      find_places(first + i, kPatchResult, target, outputs, discarded, to);
      loops.leave_patch(products + i * wide_out, out_apart, to, outputs);
    }
  });
}

}  // namespace tn
