// Carries a cotangent back through iterative thresholding, from each step's estimate and floor.
//
// While the cotangent passes one step, the step before is recomputed in the same two visits.
#include "pullback.h"
#include "thresholding.h"

namespace tn {
namespace {

template <class T>
class Unwinding {
 public:
  Unwinding(const Loops<T>& loops, const Thresholding<T>& problem, const T* estimates,
            const T* floors)
      : loops_(loops),
        problem_(problem),
        grid_(problem.grid),
        estimates_(estimates),
        floors_(floors),
        known_(problem.known_values()) {
    for (int role = 0; role < kRoles; ++role)
      pullbacks_[role] =
          std::make_unique<Pullback<T>>(loops, problem.pass(role), problem.parameters[role],
                                        problem.shape(role), problem.strips(role) / 2);
  }

  // From the cotangent of the result to that of the known values.
  void run(const T* seed, T* result) {
    grid_.for_each_entry([&](Index own, Index given) {
      seed_.get()[own] = seed[given];
      released_.get()[own] = 0;
    });
    for (Index step = problem_.steps; step >= -1; --step) {
      on_strips(kSynthesizeColumns, kAnalyzeColumns,
                [&](Index strip, Index share) { visit_rows(step, strip, share); });
      if (step < 0) break;
      on_strips(kSynthesizeRows, kAnalyzeRows,
                [&](Index strip, Index share) { visit_columns(step, strip, share); });
    }
    grid_.for_each_entry([&](Index own, Index given) { result[given] = released_.get()[own]; });
  }

  ParameterGradient finish(int role) {
    ParameterGradient gradient(problem_.programs[role]);
    // Only this role meets a state that is too small by its gain, and a cotangent that is too large
    // by that of the role before.
    const double weight = role == kAnalyzeRows ? gain(kSynthesizeRows) / gain(kAnalyzeRows) : 1;
    pullbacks_[role]->finish(weight, gradient);
    return gradient;
  }

 private:
  double gain(int role) const { return pullbacks_[role]->sweep().gain(); }
  bool is_step(Index step) const { return 0 <= step && step < problem_.steps; }

  template <class Visit>
  void on_strips(int role, int other, Visit visit) const {
    const Index strips = problem_.strips(role);
    const Index shares = std::min(pullbacks_[role]->shares(), pullbacks_[other]->shares());
    parallel_for(shares, 2 * problem_.work, [&](Index share) {
      for (Index strip = strips * share / shares; strip < strips * (share + 1) / shares; ++strip)
        visit(strip, share);
    });
  }

  void load_real(const T* matrix, Index strip, T* block) const {
    loops_.widen(grid_.columns.runs, matrix + grid_.real_strip(strip), block);
  }

  void visit_rows(Index step, Index strip, Index share) {
    const Index size = grid_.columns.shape.size(), start = grid_.real_strip(strip);
    T *state = scratch<T>(2 * size), *cotangent = state + size;
    Pullback<T>& analysis = *pullbacks_[kAnalyzeColumns];
    // This holds the step after, and is then overwritten by the step before.
    const Buffer<T>& half = half_analyzed_[(step + 1) % 2];
    const double half_gain = gain(kAnalyzeColumns) * gain(kAnalyzeRows);

    if (is_step(step + 1)) {
      grid_.load_rows(cotangents_, strip, gain(kSynthesizeRows) * gain(kAnalyzeRows), cotangent);
      if (analysis.undoes()) {
        grid_.load_rows(half, strip, 1 / half_gain, state);
        analysis.from_output(state, cotangent, 0, share,
                             grid_.rows_ahead(half_synthesized_, strip));
      } else {
        load_real(estimates_ + (step + 1) * grid_.entries(), strip, state);
        analysis.from_input(state, cotangent, 0, share);
      }
    } else {
      load_real(seed_.get(), strip, cotangent);
    }
    if (step < problem_.steps)
      loops_.release(grid_.columns.runs, known_.get() + start,
                     is_step(step + 1) ? gain(kAnalyzeColumns) : 1, cotangent,
                     released_.get() + start);
    if (is_step(step)) {
      grid_.load_rows(half_synthesized_, strip, gain(kSynthesizeRows), state);
      pullbacks_[kSynthesizeColumns]->from_input(state, cotangent, 0, share,
                                                 grid_.rows_ahead(cotangents_, strip + 1));
      grid_.store_rows(cotangents_, strip, gain(kSynthesizeColumns), cotangent);
    }
    if (is_step(step - 1)) {
      load_real(estimates_ + (step - 1) * grid_.entries(), strip, state);
      analysis.sweep().run(state, 0, grid_.rows_ahead(half, strip + 1));
      grid_.store_rows(half, strip, half_gain, state);
    }
  }

  void visit_columns(Index step, Index strip, Index share) {
    Pullback<T>&analysis = *pullbacks_[kAnalyzeRows], &synthesis = *pullbacks_[kSynthesizeRows];
    const Runs& runs = grid_.rows.runs;
    T* coefficients = grid_.column_strip(coefficients_, strip);
    T* synthesized = grid_.column_strip(half_synthesized_, strip);
    T* cotangent = grid_.column_strip(cotangents_, strip);
    if (is_step(step)) {
      if (synthesis.undoes()) {
        synthesis.from_output(synthesized, cotangent, 0, share,
                              grid_.columns_ahead(coefficients_, strip));
      } else {
        loops_.keep(runs, coefficients, floors_[step], coefficients, synthesized);
        synthesis.from_input(synthesized, cotangent, 0, share);
      }
      loops_.keep(runs, coefficients, floors_[step], cotangent, cotangent);
      if (analysis.undoes()) {
        analysis.from_output(coefficients, cotangent, 0, share,
                             grid_.columns_ahead(half_analyzed_[(step + 1) % 2], strip));
      } else {
        copy_half_analyzed(step, strip, coefficients);
        analysis.from_input(coefficients, cotangent, 0, share);
      }
    }
    if (is_step(step - 1)) {
      copy_half_analyzed(step - 1, strip, coefficients);
      analysis.sweep().run(coefficients, 0, grid_.columns_ahead(cotangents_, strip + 1));
      loops_.keep(runs, coefficients, floors_[step - 1], coefficients, synthesized);
      synthesis.sweep().run(synthesized, 0, grid_.columns_ahead(half_synthesized_, strip + 1));
    }
  }

  void copy_half_analyzed(Index step, Index strip, T* block) const {
    std::copy_n(grid_.column_strip(half_analyzed_[step % 2], strip), grid_.rows.shape.size(),
                block);
  }

  const Loops<T>& loops_;
  const Thresholding<T>& problem_;
  const Grid<T>& grid_;
  const T *estimates_, *floors_;
  std::unique_ptr<Pullback<T>> pullbacks_[kRoles];
  const Buffer<T> known_, seed_{grid_.entries()}, released_{grid_.entries()};
  const Buffer<T> half_analyzed_[2] = {grid_.complex_matrix(), grid_.complex_matrix()};
  const Buffer<T> coefficients_ = grid_.complex_matrix(), cotangents_ = grid_.complex_matrix();
  const Buffer<T> half_synthesized_ = grid_.complex_matrix();
};

}  // namespace

template <class T>
void pull_back_threshold(Call<T>& call) {
  const Thresholding<T> problem(call);
  const Index entries = problem.grid.entries();
  const T* estimates = call.inputs.template next<T>(problem.steps * entries);
  const T* floors = call.inputs.template next<T>(problem.steps);
  const T* seed = call.inputs.template next<T>(entries);
  std::vector<GradientOutputs<T>> outputs;
  for (const Program& program : problem.programs) outputs.emplace_back(call.outputs, program);
  T* result = call.outputs.template next<T>(entries);
  call.finish_reading();

  Unwinding<T> unwinding(call.loops, problem, estimates, floors);
  unwinding.run(seed, result);
  for (int role = 0; role < kRoles; ++role) outputs[role].write(unwinding.finish(role));
}

template void pull_back_threshold(Call<float>&);
template void pull_back_threshold(Call<double>&);

}  // namespace tn
