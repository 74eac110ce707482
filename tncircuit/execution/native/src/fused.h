// A fused function: steps on single-precision arrays, as tncircuit/execution/fused/ writes them.
#pragma once

#include <algorithm>
#include <vector>

#include "call.h"
#include "instruction_sets.h"

namespace tn {

// No array, and no step's range of indices, is larger. Sums of a few products of two such fit.
constexpr Index kMostNumbers = (Index{1} << 30) - 1;

inline Index parts_of(Index count, Index each) { return (count + each - 1) / each; }

// Where a step reads or writes. Nothing from `end` on belongs to the same array.
struct Place {
  float *at, *end;

  // Each step proves with this that it stays within its arrays.
  const Place& holding(Index count) const {
    require(count <= end - at, "a step reaches beyond its array");
    return *this;
  }
};

// Reads the words of a step, and finds its arrays: the inputs, the outputs, and the workspace.
struct Step {
  const InstructionSet& set;
  const ArrayLoops& loops;
  Reader& request;
  std::vector<Place> arrays;
  Index n_inputs;

  Index extent() { return request.next(1, kMostNumbers); }
  Index stride() { return request.next(0, kMostNumbers); }
  Place source() { return place(0); }
  Place target() { return place(n_inputs); }

  static Index size_of(std::initializer_list<Index> extents) {
    Index size = 1;
    for (const Index extent : extents) require((size *= extent) <= kMostNumbers, "a step is huge");
    return size;
  }

 private:
  Place place(Index least) {
    const Place array = arrays[request.next(least, arrays.size() - 1)];
    return {array.at + request.next(0, array.end - array.at), array.end};
  }
};

void run_sweep(Step& step);
void run_product(Step& step);
void run_stages(Step& step);
void run_convolution(Step& step);

// Reads the rest of the request, and runs its steps in order.
void run_fused(const InstructionSet& set, Reader request, Arrays inputs, Arrays outputs);

}  // namespace tn
