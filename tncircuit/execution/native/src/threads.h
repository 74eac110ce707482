// A parallel loop on a pool of threads that all callers share.
#pragma once

#include <functional>

#include "loops.h"

namespace tn {

void limit_threads(int most);

// How many threads a loop may use: the caller's cores, up to the limit.
int available_threads();

// Once `*flag` is not 0, the calling thread's loops throw in place of starting another task.
void stop_on(const int* flag);

// Held through a call of many loops. The cores that other such calls occupy are left to them.
struct LongCall {
  LongCall();
  LongCall(const LongCall&) = delete;
  ~LongCall();
};

// Runs task(0) to task(count - 1), in any order. `work` is roughly the number of operations on
// vectors in all of them. The caller works alone if that is small, or another caller has the pool.
void parallel_for(Index count, double work, const std::function<void(Index)>& task);

}  // namespace tn
