// Aligned memory.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#include "loops.h"

namespace tn {

constexpr std::uintptr_t kHugePage = 2 << 20;

// Faulting a new state in by small pages takes as long as running a circuit on it.
inline void prefer_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  const auto first = (address + kHugePage - 1) & -kHugePage, last = (address + bytes) & -kHugePage;
  if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

// Numbers that start with no particular value.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) : size_(size) {
    const std::size_t wanted = size * sizeof(T),
                      alignment = wanted < kHugePage / 2 ? 128 : kHugePage;
    const std::size_t bytes = (wanted + alignment) / alignment * alignment;
    numbers_.reset(static_cast<T*>(std::aligned_alloc(alignment, bytes)));
    if (!numbers_) throw std::bad_alloc();
    prefer_huge_pages(numbers_.get(), bytes);
  }

  T* get() const { return numbers_.get(); }
  Index size() const { return size_; }
  void clear() { std::memset(get(), 0, size_ * sizeof(T)); }

 private:
  struct Free {
    void operator()(T* numbers) const { std::free(numbers); }
  };
  std::unique_ptr<T, Free> numbers_;
  Index size_ = 0;
};

// Memory for the calling thread's blocks, which lasts until the thread asks again for the same Use.
template <class T, class Use = void>
T* scratch(Index size) {
  thread_local Buffer<T> buffer;
  if (buffer.size() < size) buffer = Buffer<T>(size);
  return buffer.get();
}

}  // namespace tn
