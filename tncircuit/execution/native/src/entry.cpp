#include "entry.h"

#include <cstdio>

#include "fused.h"
#include "threads.h"

namespace tn {
namespace {

template <class T>
void dispatch(const InstructionSet& set, const Loops<T>& loops, Reader request, Arrays inputs,
              Arrays outputs) {
  void (*const tasks[])(Call<T>&) = {apply,      pull_back_apply,   threshold, pull_back_threshold,
                                     apply_each, pull_back_each,    means,     pull_back_means,
                                     contract,   pull_back_contract};
  // One more task, a fused function, is in single precision only.
  const size_t task = request.next(0, std::size(tasks) - std::is_same_v<T, double>);
  if (task == std::size(tasks)) return run_fused(set, request, inputs, outputs);
  Call<T> call = {loops, request, inputs, outputs};
  tasks[task](call);
}

}  // namespace
}  // namespace tn

TnStatus tn_call(const char* instruction_set, const std::int64_t* request,
                 std::int64_t request_size, const tn::Span* arrays, std::int64_t n_inputs,
                 std::int64_t n_outputs, char* message) noexcept {
  try {
    const tn::InstructionSet* set = tn::find_instruction_set(instruction_set);
    tn::require(set, "this processor or this build lacks the instruction set");
    tn::Reader reader(request, request_size);
    const tn::Arrays inputs(arrays, n_inputs, "input");
    const tn::Arrays outputs(arrays + n_inputs, n_outputs, "output");
    if (reader.next(0, 1)) {
      tn::dispatch(*set, *set->twice, reader, inputs, outputs);
    } else {
      tn::dispatch(*set, *set->single, reader, inputs, outputs);
    }
    return kTnDone;
  } catch (const std::bad_alloc&) {
    std::snprintf(message, kTnMessageBytes, "the native kernel ran out of memory");
    return kTnOutOfMemory;
  } catch (const std::exception& error) {
    std::snprintf(message, kTnMessageBytes, "the native kernel refused a call: %s", error.what());
    return kTnRefused;
  }
}

void tn_stop_on(const int* flag) noexcept { tn::stop_on(flag); }

int tn_lanes(const char* instruction_set) noexcept {
  const tn::InstructionSet* set = tn::find_instruction_set(instruction_set);
  return set ? set->single->lanes : 0;
}

int tn_limit_threads(int most) noexcept {
  tn::limit_threads(most);
  return tn::available_threads();
}

double tn_saturate(const char* instruction_set, std::int64_t rounds) noexcept {
  const tn::InstructionSet* set = tn::find_instruction_set(instruction_set);
  if (!set) return 0;
  std::vector<double> operations(tn::available_threads());
  tn::parallel_for(operations.size(), HUGE_VAL, [&](tn::Index thread) {
    float sink = 1;
    operations[thread] = set->single->saturate(rounds, &sink);
  });
  return operations[0] * operations.size();
}
