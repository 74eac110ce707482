// Cuts an array of states into blocks for one pass.
#pragma once

#include "block.h"

namespace tn {

// An axis of the states: a wire, or with wire -1 some of the batch. It has a stride in the array
// that a pass reads, and one in the array that it writes.
struct Axis {
  int wire;
  Index extent, strides[2];
};

constexpr int kInput = 0, kOutput = 1;

class Tiling {
 public:
  struct Place {
    Index entries[2];
    // The wires outside the block that are 1, and how many lanes hold amplitudes.
    Wires ones;
    int lanes;
  };

  Tiling(std::vector<Axis> axes, Wires mixed, int lanes, int vector_bytes);

  const BlockShape& shape() const { return shape_; }
  const Transfer& transfer(int side) const { return transfers_[side]; }
  // What a block reads of an array with entries of this size, or nothing if its runs are short.
  Chunks chunks(int side, Index entry_bytes) const;
  Index blocks() const;
  Place place(Index block) const;

 private:
  void choose_lanes(Wires mixed);
  void fill_block(Wires mixed);
  Transfer plan_transfer(int side) const;

  BlockShape shape_;
  // Lanes are either some bits, or a run along the first outer axis, whose last may be short.
  std::vector<Axis> lane_axes_, block_axes_, outer_axes_;
  Index run_extent_ = 0;
  Transfer transfers_[2];
};

}  // namespace tn
