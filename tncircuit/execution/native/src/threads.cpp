#include "threads.h"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <vector>

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace tn {
namespace {

// A thread is worth waking for this much work, and spins for this long before it sleeps.
constexpr double kWorkPerThread = 2e4;
constexpr std::chrono::microseconds kSpin{60};

std::atomic<int> thread_limit{1}, long_calls{0};
thread_local const int* stop_flag = nullptr;

// Treats denormal numbers as zero, as XLA does, so that every thread rounds alike.
class FlushDenormals {
#if defined(__SSE2__)
 public:
  FlushDenormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

// Each thread starts on a share of its own, which it finds in its cache again in the next loop, and
// then helps with the others'. A thread that is late or has lost its core holds nobody up.
class Loop {
 public:
  Loop(Index count, int threads, const std::function<void(Index)>& task)
      : task_(task), shares_(threads) {
    for (int i = 0; i < threads; ++i) {
      shares_[i].next = count * i / threads;
      shares_[i].end = count * (i + 1) / threads;
    }
  }

  void work(size_t thread) noexcept {
    if (thread >= shares_.size()) return;
    [[maybe_unused]] const FlushDenormals flush;
    try {
      for (size_t i = 0; i < shares_.size(); ++i) {
        Share& share = shares_[(thread + i) % shares_.size()];
        for (Index index; (index = share.next++) < share.end;) {
          if (stop_ && __atomic_load_n(stop_, __ATOMIC_RELAXED))
            throw std::runtime_error("it was interrupted");
          task_(index);
        }
      }
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct alignas(64) Share {
    std::atomic<Index> next;
    Index end;
  };
  const std::function<void(Index)>& task_;
  const int* stop_ = stop_flag;
  std::vector<Share> shares_;
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
};

// Something that threads wait for: by spinning at first, and then asleep.
class Signal {
 public:
  template <class Condition>
  void wait(Condition is_met) {
    const auto deadline = std::chrono::steady_clock::now() + kSpin;
    while (!is_met()) {
      if (std::chrono::steady_clock::now() > deadline) {
        std::unique_lock lock(mutex_);
        return changed_.wait(lock, is_met);
      }
#if defined(__SSE2__)
      _mm_pause();
#endif
    }
  }

  void notify() {
    const std::lock_guard lock(mutex_);
    changed_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
};

class Pool {
 public:
  // Whether the pool was free, and has run the loop.
  bool try_run(Loop& loop, int threads) {
    if (taken_.exchange(true)) return false;
    hire(threads - 1);
    loop_ = &loop;
    ++generation_;
    posted_.notify();
    loop.work(0);
    loop_ = nullptr;
    left_.wait([&] { return inside_ == 0; });
    taken_ = false;
    return true;
  }

 private:
  void hire(int workers) noexcept {
    try {
      for (; workers_ < workers; ++workers_) std::thread(&Pool::serve, this, workers_ + 1).detach();
    } catch (const std::exception&) {
      // The threads that exist take over the shares of those that the system refused.
    }
  }

  void serve(int thread) {
    for (std::uint64_t seen = 0;;) {
      posted_.wait([&] { return generation_ != seen; });
      seen = generation_;
      ++inside_;
      if (Loop* loop = loop_) loop->work(thread);
      if (--inside_ == 0) left_.notify();
    }
  }

  std::atomic<bool> taken_{false};
  std::atomic<Loop*> loop_{nullptr};
  std::atomic<std::uint64_t> generation_{0};
  std::atomic<int> inside_{0};
  int workers_ = 0;
  Signal posted_, left_;
};

// Never destroyed, since its threads outlive main(). A forked child has none of them.
Pool* pool = [] {
  pthread_atfork(nullptr, nullptr, [] { pool = new Pool, long_calls = 0; });
  return new Pool;
}();

}  // namespace

void limit_threads(int most) { thread_limit = std::max(most, 1); }

void stop_on(const int* flag) { stop_flag = flag; }

int available_threads() {
#if defined(__linux__)
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0)
    return std::min<int>(thread_limit, CPU_COUNT(&cores));
#endif
  return thread_limit;
}

LongCall::LongCall() { ++long_calls; }
LongCall::~LongCall() { --long_calls; }

void parallel_for(Index count, double work, const std::function<void(Index)>& task) {
  const double useful = std::min<double>(count, work / kWorkPerThread);
  const int others = std::max(long_calls - 1, 0);
  const int threads = useful < 2 ? 1 : std::clamp<double>(available_threads() - others, 1, useful);
  Loop loop(count, threads, task);
  if (threads == 1 || !pool->try_run(loop, threads)) loop.work(0);
  loop.rethrow();
}

}  // namespace tn
