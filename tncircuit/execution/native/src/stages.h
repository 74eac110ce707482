// Arranges a pass for one shape of block.
//
// A *stage* is up to three operations on amplitudes that stay in registers. A *round* is a run of
// stages that mix few enough wires to work on one part of the block in the first-level cache.
#pragma once

#include "block.h"

namespace tn {

struct Stage {
  Kind kind;
  // Its operations in the pass, and the bits of the block that it holds in registers.
  int first, count;
  std::vector<int> bits;
  // Its table has an entry for each value of `controls`, which leave out lanes and `bits`.
  std::vector<int> controls;
  bool varies;
  StageWalk walk;
  // The controls that the walk does not move, with their strides in the table.
  std::vector<Factor::Selector> fixed;

  Index entries() const { return Index{1} << controls.size(); }
  Index first_entry(Wires ones) const {
    Index entry = 0;
    for (auto [wire, stride] : fixed) entry += (ones >> wire & 1) * stride;
    return entry;
  }
};

struct Round {
  int first, count;
  // For each part of the block: where it starts, and which wires outside it are 1.
  std::vector<Index> offsets, ones;
};

enum class Grouping {
  kFused,
  // One operation a stage.
  kSingle,
  // The same, in one round that covers the whole block.
  kWhole,
};

struct Arrangement {
  std::vector<Stage> stages;
  std::vector<Round> rounds;
};

Arrangement arrange(const Pass& pass, const BlockShape& shape, Grouping grouping);

// What a stage reads from one operation's table: the sum of one offset from each list.
struct TableOffsets {
  std::vector<Index> entries, slots, lanes;
};

TableOffsets table_offsets(const Stage& stage, const Operation& operation, const BlockShape& shape);

}  // namespace tn
