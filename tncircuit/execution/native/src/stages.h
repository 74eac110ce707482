// Arranges a pass for one shape of block.
//
// A *stage* is up to three operations on amplitudes that stay in registers. A *round* is a run of
// stages that mix few enough wires to work on one part of the block in the first-level cache.
#pragma once

#include <algorithm>

#include "block.h"

namespace tn {

struct Stage {
  Kind kind;
  // Its operations in the pass, and the bits of the block that it holds in registers.
  int first, count;
  std::vector<int> bits;
  // Whether its last operation is a diagonal that follows butterflies.
  bool closes;
  // Its table has an entry for each value of `controls`, which leave out lanes and `bits`.
  std::vector<int> controls;
  bool varies;
  StageWalk walk;
  // The controls that the walk does not move, with their strides in the table.
  std::vector<Factor::Selector> fixed;
  // Its conditions outside the round, and how far into a part those inside it are all 1.
  Wires required = 0;
  Index start = 0;

  bool acts_at(Wires ones) const { return (ones & required) == required; }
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
  kForward,
  // Smaller stages and rounds, which leave room for a cotangent beside the state.
  kReverse,
  // One operation a stage, in one round that covers the whole block.
  kTaped,
};

struct Arrangement {
  std::vector<Stage> stages;
  std::vector<Round> rounds;
  // Of all the stages' walks on one block.
  Index steps = 1;
};

// Shares a lookahead out among stages, as evenly as their steps allow.
class Pacer {
 public:
  Pacer(const Lookahead& ahead, const Arrangement& arrangement)
      : left_(ahead), per_step_(double(ahead.end - ahead.next) / arrangement.steps) {}

  Lookahead for_stage(const Stage& stage) {
    const Index steps = stage.walk.walk.count;
    const Index chunks = std::min({Index(per_step_ * steps) + 1, steps, left_.end - left_.next});
    const Lookahead share = {left_.base, left_.next, left_.next + chunks};
    left_.next = share.end;
    return share;
  }

 private:
  Lookahead left_;
  double per_step_;
};

Arrangement arrange(const Pass& pass, const BlockShape& shape, Grouping grouping);

// What a stage reads from one operation's table: the sum of one offset from each list.
struct TableOffsets {
  std::vector<Index> entries, slots, lanes;
};

TableOffsets table_offsets(const Stage& stage, const Operation& operation, const BlockShape& shape);

}  // namespace tn
