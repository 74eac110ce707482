#include "fused.h"

#include "threads.h"

namespace tn {
namespace {

void clear(Step& step) {
  const Index size = step.extent();
  std::fill_n(step.target().holding(size).at, size, 0.f);
}

// The task `apply`, on (phases, rotations, states). Its request follows, and then its arrays.
void run_circuit(Step& step) {
  const Reader request = step.request.part();
  Span spans[4];
  for (Span& span : spans) {
    const Index size = step.stride();
    const Place place = &span == spans + 3 ? step.target() : step.source();
    span = {place.holding(size).at, size * Index{sizeof(float)}};
  }
  Call<float> call = {*step.set.single, request, {spans, 3, "input"}, {spans + 3, 1, "output"}};
  apply(call);
}

void add_arrays(Step& step, Arrays& arrays) {
  for (Index count = step.request.length(); count--;) {
    const Index size = step.stride();
    float* numbers = arrays.next<float>(size);
    step.arrays.push_back({numbers, numbers + size});
  }
  arrays.finish();
}

}  // namespace

void run_fused(const InstructionSet& set, Reader request, Arrays inputs, Arrays outputs) {
  Step step = {set, *set.arrays, request, {}, 0};
  add_arrays(step, inputs);
  step.n_inputs = step.arrays.size();
  add_arrays(step, outputs);
  const Buffer<float> workspace(request.next(0, Index{1} << 40));
  step.arrays.push_back({workspace.get(), workspace.get() + workspace.size()});
  void (*const kinds[])(Step&) = {run_sweep,       run_product, run_stages,
                                  run_convolution, run_circuit, clear};
  const LongCall long_call;
  for (Index count = request.length(); count--;) kinds[request.next(0, std::size(kinds) - 1)](step);
  request.finish();
}

}  // namespace tn
