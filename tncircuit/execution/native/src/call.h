// One call into the kernel: a request, and arrays that are checked against it before they are used.
#pragma once

#include <cmath>
#include <string>

#include "block.h"
#include "buffer.h"
#include "tables.h"

namespace tn {

struct Span {
  void* data;
  std::int64_t bytes;
};

// Hands out a call's inputs, or its outputs, in order.
class Arrays {
 public:
  Arrays(const Span* spans, Index count, const char* role)
      : spans_(spans), count_(count), role_(role) {}

  template <class T>
  T* next(Index size) {
    if (used_ == count_) fail("is missing");
    const Span span = spans_[used_];
    if (span.bytes != size * Index{sizeof(T)})
      fail("has " + std::to_string(span.bytes) + " bytes where the request needs " +
           std::to_string(size * sizeof(T)));
    if (size && (!span.data || reinterpret_cast<std::uintptr_t>(span.data) % alignof(T)))
      fail("is not aligned");
    ++used_;
    return static_cast<T*>(span.data);
  }

  void finish() const {
    if (used_ < count_) fail("is one too many");
  }

 private:
  [[noreturn]] void fail(const std::string& problem) const {
    throw std::invalid_argument(role_ + (" " + std::to_string(used_)) + " " + problem);
  }

  const Span* spans_;
  Index count_, used_ = 0;
  const char* role_;
};

template <class T>
struct Call {
  const Loops<T>& loops;
  Reader request;
  Arrays inputs, outputs;

  void finish_reading() const {
    request.finish();
    inputs.finish();
    outputs.finish();
  }

  BlockShape empty_shape() const { return {loops.lanes, loops.lanes * int{sizeof(T)}, {}, {}}; }

  Parameters read_parameters(const Program& program) {
    const T* phases = inputs.next<T>(program.n_phases);
    const auto* rotations = inputs.next<std::complex<T>>(4 * program.n_rotations);
    Parameters parameters = {{}, {rotations, rotations + 4 * program.n_rotations}};
    for (Index i = 0; i < program.n_phases; ++i)
      parameters.phases.push_back(std::polar(1.0, double{phases[i]}));
    return parameters;
  }
};

// The two outputs that take a gradient. JAX's cotangent of a complex number is its conjugate.
template <class T>
class GradientOutputs {
 public:
  GradientOutputs(Arrays& outputs, const Program& program)
      : phases_(outputs.next<T>(program.n_phases)),
        rotations_(outputs.next<std::complex<T>>(4 * program.n_rotations)) {}

  void write(const ParameterGradient& gradient) const {
    for (size_t i = 0; i < gradient.phases.size(); ++i) phases_[i] = gradient.phases[i];
    for (size_t i = 0; i < gradient.rotations.size(); ++i)
      rotations_[i] = conj(gradient.rotations[i]);
  }

 private:
  T* phases_;
  std::complex<T>* rotations_;
};

// What a request can ask for. Each is defined for float and double.
template <class T>
void apply(Call<T>& call);
template <class T>
void pull_back_apply(Call<T>& call);
template <class T>
void threshold(Call<T>& call);
template <class T>
void pull_back_threshold(Call<T>& call);
template <class T>
void apply_each(Call<T>& call);
template <class T>
void pull_back_each(Call<T>& call);
template <class T>
void means(Call<T>& call);
template <class T>
void pull_back_means(Call<T>& call);
template <class T>
void contract(Call<T>& call);
template <class T>
void pull_back_contract(Call<T>& call);

}  // namespace tn
