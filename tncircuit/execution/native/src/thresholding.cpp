// Iterative thresholding. A step visits the matrix three times, and does all it can at each visit.
#include "thresholding.h"

#include "cutoff.h"

namespace tn {

template <class T>
void threshold(Call<T>& call) {
  const Thresholding<T> problem(call);
  const Grid<T>& grid = problem.grid;
  const Loops<T>& loops = call.loops;
  const Index steps = problem.steps, entries = grid.entries();
  const Index recorded = call.request.next(0, 1) * steps;
  const Index k = std::clamp<Index>(*call.inputs.template next<std::int32_t>(1), 1, entries);
  const T* numbers = call.inputs.template next<T>(2);
  const T guess = numbers[0], tolerance = numbers[1];
  T* result = call.outputs.template next<T>(entries);
  T* estimates = call.outputs.template next<T>(recorded * entries);
  T* floors = call.outputs.template next<T>(recorded);
  call.finish_reading();
  prefer_huge_pages(estimates, recorded * entries * sizeof(T));

  std::vector<Sweep<T>> sweeps;
  for (int role = 0; role < kRoles; ++role)
    sweeps.emplace_back(loops, problem.pass(role),
                        build_tables(problem.pass(role), problem.parameters[role]),
                        problem.shape(role));
  const Buffer<T> known = problem.known_values(), matrix = grid.complex_matrix(), last(entries);
  CutoffSearch<T> search(loops, grid.rows.runs, grid.column_strips(), k, guess);
  const auto on_columns = [&](auto visit) {
    parallel_for(grid.column_strips(), problem.work / 4,
                 [&](Index strip) { visit(strip, grid.column_strip(matrix, strip)); });
  };

  for (Index step = 0;; ++step) {
    T* estimate = step == steps ? last.get() : recorded ? estimates + step * entries : nullptr;
    parallel_for(grid.row_strips(), problem.work / 2, [&](Index strip) {
      T* block = scratch<T>(grid.columns.shape.size());
      if (step) {
        grid.load_rows(matrix, strip, sweeps[kSynthesizeRows].gain(), block);
        sweeps[kSynthesizeColumns].run(block, 0, grid.real_ahead(known.get(), strip));
      } else {
        std::fill_n(block, grid.columns.shape.size(), 0);
      }
      const Index start = grid.real_strip(strip);
      loops.restore(grid.columns.runs, known.get() + start, sweeps[kSynthesizeColumns].gain(),
                    block, estimate ? estimate + start : nullptr);
      if (step == steps) return;
      sweeps[kAnalyzeColumns].run(block, 0, grid.rows_ahead(matrix, strip + 1));
      grid.store_rows(matrix, strip, sweeps[kAnalyzeColumns].gain() * sweeps[kAnalyzeRows].gain(),
                      block);
    });
    if (step == steps) break;

    on_columns([&](Index strip, T* block) {
      sweeps[kAnalyzeRows].run(block, 0, grid.columns_ahead(matrix, strip + 1));
      search.count(strip, block);
    });
    const T cutoff = search.settle(
        [&] { on_columns([&](Index strip, T* block) { search.count(strip, block); }); });
    const T floor = cutoff - tolerance * cutoff;
    if (recorded) floors[step] = floor;
    on_columns([&](Index strip, T* block) {
      loops.keep(grid.rows.runs, block, floor, block, block);
      sweeps[kSynthesizeRows].run(block, 0, grid.columns_ahead(matrix, strip + 1));
    });
  }
  grid.for_each_entry([&](Index own, Index given) { result[given] = last.get()[own]; });
}

template void threshold(Call<float>&);
template void threshold(Call<double>&);

}  // namespace tn
