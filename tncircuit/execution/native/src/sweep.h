// A pass with its tables filled in, ready to run on blocks.
#pragma once

#include <cmath>

#include "buffer.h"
#include "stages.h"
#include "tables.h"

namespace tn {

using Tables = std::vector<Table>;

inline Tables build_tables(const Pass& pass, const Parameters& parameters) {
  Tables tables;
  for (const Operation& operation : pass) tables.push_back(build_table(operation, parameters));
  return tables;
}

// Roughly how many operations on vectors a pass takes for one block, moving it included.
inline double work_of(const Pass& pass, const BlockShape& shape) {
  const int costs[kKinds] = {4, 3, 8, 16};
  double cost = 8;
  for (const Operation& operation : pass) cost += costs[int(operation.kind)];
  return std::ldexp(cost, shape.bits());
}

// The coefficients of a stage, in the order in which its loop reads them.
template <class T>
class Coefficients {
 public:
  struct Part {
    const Table* table;
    TableOffsets offsets;
  };

  static std::vector<Part> parts_of(const Stage& stage, const Pass& pass, const Tables& tables,
                                    const BlockShape& shape) {
    std::vector<Part> parts;
    for (int i = stage.first; i < stage.first + stage.count; ++i)
      parts.push_back({&tables[i], table_offsets(stage, pass[i], shape)});
    return parts;
  }

  explicit Coefficients(const std::vector<Part>& parts) {
    const Index lanes = parts[0].offsets.lanes.size(), entries = parts[0].offsets.entries.size();
    for (const Part& part : parts) entry_size_ += part.offsets.slots.size() * 2 * lanes;
    numbers_ = Buffer<T>(entries * entry_size_);
    T* next = numbers_.get();
    for (Index entry = 0; entry < entries; ++entry) {
      for (const auto& [table, offsets] : parts) {
        for (Index slot : offsets.slots) {
          const Number* numbers = table->data() + offsets.entries[entry] + slot;
          for (Index lane = 0; lane < lanes; ++lane) {
            next[lane] = numbers[offsets.lanes[lane]].real();
            next[lanes + lane] = numbers[offsets.lanes[lane]].imag();
          }
          next += 2 * lanes;
        }
      }
    }
  }

  const T* at(Index entry) const { return numbers_.get() + entry * entry_size_; }

 private:
  Buffer<T> numbers_;
  Index entry_size_ = 0;
};

template <class T>
class Sweep {
 public:
  Sweep(const Loops<T>& loops, const Pass& pass, const Tables& tables, const BlockShape& shape,
        Grouping grouping = Grouping::kForward)
      : loops_(loops),
        arrangement_(arrange(pass, shape, grouping)),
        gain_(std::exp2(-0.5 * count_butterflies(pass))) {
    for (const Stage& stage : arrangement_.stages)
      coefficients_.emplace_back(Coefficients<T>::parts_of(stage, pass, tables, shape));
  }

  // What `run` leaves must still be multiplied by this.
  double gain() const { return gain_; }

  // `ones` are the wires outside the block that are 1.
  void run(T* block, Wires ones, const Lookahead& ahead = {}) const {
    Pacer pacer(ahead, arrangement_);
    for (const Round& round : arrangement_.rounds)
      for (size_t part = 0; part < round.offsets.size(); ++part)
        for (int i = round.first; i < round.first + round.count; ++i)
          run_stage(i, block + round.offsets[part], ones | round.ones[part],
                    pacer.for_stage(arrangement_.stages[i]));
  }

  void run_stage(int index, T* part, Wires ones, const Lookahead& ahead = {}) const {
    const Stage& stage = arrangement_.stages[index];
    if (!stage.acts_at(ones)) return;
    const auto& loops = stage.closes ? loops_.closing : loops_.forward[int(stage.kind)];
    loops[stage.bits.size()][stage.varies](
        stage.walk, coefficients_[index].at(stage.first_entry(ones)), part + stage.start, ahead);
  }

 private:
  const Loops<T>& loops_;
  Arrangement arrangement_;
  std::vector<Coefficients<T>> coefficients_;
  double gain_;
};

}  // namespace tn
