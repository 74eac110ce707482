// The shape of a block: which wires its vectors and their lanes stand for, and where each lies.
#pragma once

#include "program.h"

namespace tn {

// What setting one bit adds to a walk's two offsets.
struct Strides {
  Index block, other;
};

// The first bit changes fastest.
Walk walk_over(const std::vector<Strides>& bits);

// Every sum of some of the strides: entry i adds those that the bits of i select.
std::vector<Index> sums_of(const std::vector<Index>& strides);

struct BlockShape {
  int lanes, vector_bytes;
  // The wire of each bit of a vector's number, and of a lane's number. A bit of the batch is -1.
  std::vector<int> wires, lane_wires;

  int bits() const { return wires.size(); }
  int bit_of(int wire) const;
  // In real numbers. Large strides are padded, or they would all meet in one set of the cache.
  Index stride(int bit) const;
  Index byte_stride(int bit) const { return stride(bit) * vector_bytes / lanes; }
  Index size() const { return stride(bits()); }
  Runs runs() const;
  // How many complex vectors span one way of the first-level cache.
  Index run_length() const { return 4096 / (2 * vector_bytes); }
};

// The chunks of some memory that is to be read ahead, as offsets in bytes.
class Chunks {
 public:
  Chunks() = default;
  // Runs of `bytes` each, from each of the `starts`.
  Chunks(const std::vector<Index>& starts, Index bytes, int vector_bytes) {
    for (Index start : starts)
      for (Index at = 0; at < bytes; at += kChunkVectors * vector_bytes)
        offsets_.push_back(start + at);
  }

  Lookahead from(const void* base) const {
    return {base, offsets_.data(), offsets_.data() + offsets_.size()};
  }

 private:
  std::vector<Index> offsets_;
};

inline int log2_of(Index power) { return __builtin_ctzll(power); }

}  // namespace tn
