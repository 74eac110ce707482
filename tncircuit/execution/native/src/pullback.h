// A pass in reverse: it carries a cotangent back through a block, and sums the tables' derivatives.
//
// Unitary operations are undone on the state as the cotangent passes them, so no state is stored.
// If a matrix is not unitary, the block is instead taped after each operation on the way forward.
#pragma once

#include <algorithm>
#include <numeric>

#include "sweep.h"

namespace tn {

template <class T>
class Pullback {
 public:
  // The blocks of a pass are shared out in a way that does not depend on the threads, and each
  // share sums on its own. A gradient is thus the same from run to run, bit for bit.
  Pullback(const Loops<T>& loops, const Pass& pass, const Parameters& parameters,
           const BlockShape& shape, Index blocks)
      : loops_(loops),
        pass_(pass),
        parameters_(parameters),
        shape_(shape),
        tables_(build_tables(pass, parameters)),
        inverses_(invert_all()),
        sweep_(loops, pass, tables_, shape),
        arrangement_(arrange(pass, shape, undoes_ ? Grouping::kReverse : Grouping::kTaped)) {
    if (!undoes_)
      taping_ = std::make_unique<Sweep<T>>(loops, pass, tables_, shape, Grouping::kTaped);
    starts_ = {0};
    for (const Stage& stage : arrangement_.stages) {
      auto parts = Coefficients<T>::parts_of(stage, pass, tables_, shape);
      const bool is_matrix = pass[stage.first].is_matrix();
      if (is_matrix) parts.push_back({&inverses_[stage.first], parts[0].offsets});
      coefficients_.emplace_back(parts);
      // A phase has one real sum. A matrix has complex ones, and as many slots again for its
      // inverse.
      sums_per_entry_.push_back(parts.size() * parts[0].offsets.slots.size() * shape.lanes);
      starts_.push_back(starts_.back() + stage.entries() * sums_per_entry_.back());
      offsets_.emplace_back();
      for (int i = 0; i < stage.count; ++i) offsets_.back().push_back(parts[i].offsets);
    }
    const Index affordable = kMostSums / std::max<Index>(starts_.back(), 1);
    shares_.resize(std::clamp<Index>(std::min(blocks / 2, affordable), 1, kMostShares));
  }

  const Sweep<T>& sweep() const { return sweep_; }
  bool undoes() const { return undoes_; }
  Index shares() const { return shares_.size(); }

  // `state` holds what `sweep().run` leaves, and ends as the input divided by the gain squared.
  // The cotangent ends divided by the gain. Only for a pass that `undoes()`.
  void from_output(T* state, T* cotangent, Wires ones, Index share, const Lookahead& ahead = {}) {
    T* sums = open(shares_[share]);
    Pacer pacer(ahead, arrangement_);
    for (auto round = arrangement_.rounds.rbegin(); round != arrangement_.rounds.rend(); ++round) {
      for (size_t part = 0; part < round->offsets.size(); ++part) {
        const Index at = round->offsets[part];
        for (int i = round->first + round->count; i-- > round->first;)
          reverse(i, state + at, state + at, cotangent + at, ones | round->ones[part], sums,
                  pacer.for_stage(arrangement_.stages[i]));
      }
    }
  }

  // The same from the pass's input, for any pass. `state` is overwritten.
  void from_input(T* state, T* cotangent, Wires ones, Index share, const Lookahead& ahead = {}) {
    if (undoes_) {
      sweep_.run(state, ones);
      return from_output(state, cotangent, ones, share, ahead);
    }
    const Index size = shape_.size(), count = pass_.size();
    T* tape = scratch<T, Pullback>(count * size);
    for (Index i = 0; i < count; ++i) {
      if (pass_[i].is_matrix()) std::copy_n(state, size, tape + i * size);
      taping_->run_stage(i, state, ones);
      if (!pass_[i].is_matrix()) std::copy_n(state, size, tape + i * size);
    }
    T* sums = open(shares_[share]);
    for (Index i = count; i-- > 0;) reverse(i, tape + i * size, state, cotangent, ones, sums, {});
  }

  // Adds `weight` times all that was summed to `gradient`.
  void finish(double weight, ParameterGradient& gradient) {
    for (Share& share : shares_) flush(share);
    const int butterflies = count_butterflies(pass_);
    int undone = 0;
    for (int i = pass_.size(); i-- > 0;) {
      const bool is_butterfly = pass_[i].kind == Kind::kButterfly;
      undone += is_butterfly;
      // Each butterfly that the state or the cotangent has been through left a factor sqrt(2).
      const int roots = butterflies + 2 * (undoes_ ? undone : is_butterfly);
      const double scale = weight * std::exp2(-0.5 * roots);
      Table derivatives(tables_[i].size());
      for (const Share& share : shares_)
        for (size_t j = 0; j < derivatives.size() && !share.totals.empty(); ++j)
          derivatives[j] += scale * share.totals[i][j];
      pull_back_table(pass_[i], parameters_, std::move(derivatives), gradient);
    }
  }

  // Frees a share's sums in the thread that has them in its cache, once it has run its last block.
  void close(Index share) {
    flush(shares_[share]);
    shares_[share].sums = {};
  }

 private:
  static constexpr Index kMostShares = 16, kMostSums = Index{1} << 24;
  // Sums move to double precision after this many vectors, before rounding errors pile up.
  static constexpr Index kVectorsPerFlush = Index{1} << 14;

  struct Share {
    Buffer<T> sums;
    Tables totals;
    Index vectors = 0;
  };

  Tables invert_all() {
    Tables inverses(pass_.size());
    for (size_t i = 0; i < pass_.size() && undoes_; ++i)
      if (pass_[i].is_matrix())
        undoes_ = !(inverses[i] = invert_table(pass_[i], tables_[i])).empty();
    // A tape holds the state before each matrix, so there is nothing to undo.
    for (size_t i = 0; i < pass_.size() && !undoes_; ++i) {
      const Operation& operation = pass_[i];
      inverses[i] = build_table(
          {operation.kind, operation.targets, operation.controls, {}, operation.conditions}, {});
    }
    return inverses;
  }

  void reverse(int index, const T* source, T* state, T* cotangent, Wires ones, T* sums,
               const Lookahead& ahead) const {
    const Stage& stage = arrangement_.stages[index];
    if (!stage.acts_at(ones)) return;
    const Index entry = stage.first_entry(ones), at = stage.start;
    loops_.reverse[int(stage.kind)][stage.bits.size()][stage.varies](
        stage.walk, coefficients_[index].at(entry), source + at, state + at, cotangent + at,
        sums + starts_[index] + entry * sums_per_entry_[index], ahead);
  }

  T* open(Share& share) const {
    if (share.vectors >= kVectorsPerFlush) flush(share);
    if (!share.sums.get()) share.sums = Buffer<T>(starts_.back());
    if (!share.vectors) share.sums.clear();
    share.vectors += Index{1} << shape_.bits();
    return share.sums.get();
  }

  void flush(Share& share) const {
    if (!share.vectors) return;
    share.vectors = 0;
    for (size_t i = share.totals.size(); i < pass_.size(); ++i)
      share.totals.emplace_back(tables_[i].size());
    const T* next = share.sums.get();
    for (size_t index = 0; index < offsets_.size(); ++index) {
      const Stage& stage = arrangement_.stages[index];
      for (Index entry = 0; entry < stage.entries(); ++entry) {
        for (int i = 0; i < stage.count; ++i) {
          const TableOffsets& offsets = offsets_[index][i];
          for (Index slot : offsets.slots) {
            Number* total = &share.totals[stage.first + i][offsets.entries[entry] + slot];
            next = add_lanes(next, offsets.lanes, 1, total);
            if (pass_[stage.first].is_matrix())
              next = add_lanes(next, offsets.lanes, {0, 1}, total);
          }
        }
      }
    }
  }

  // Adds `unit` times a vector to the totals of its lanes, which may be one, and steps past it.
  const T* add_lanes(const T* vector, const std::vector<Index>& lanes, Number unit,
                     Number* totals) const {
    const T* end = vector + shape_.lanes;
    if (lanes.size() == 1) *totals += unit * std::accumulate(vector, end, 0.0);
    for (size_t lane = 0; lane < lanes.size() && lanes.size() > 1; ++lane)
      totals[lanes[lane]] += unit * double{vector[lane]};
    return end;
  }

  const Loops<T>& loops_;
  const Pass& pass_;
  const Parameters& parameters_;
  const BlockShape shape_;
  bool undoes_ = true;
  const Tables tables_, inverses_;
  const Sweep<T> sweep_;
  std::unique_ptr<Sweep<T>> taping_;
  const Arrangement arrangement_;
  std::vector<Coefficients<T>> coefficients_;
  // For each stage: where its operations are in their tables, and where its sums are.
  std::vector<std::vector<TableOffsets>> offsets_;
  std::vector<Index> starts_, sums_per_entry_;
  std::vector<Share> shares_;
};

}  // namespace tn
