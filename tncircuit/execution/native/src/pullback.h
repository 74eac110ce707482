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
        arrangement_(arrange(pass, shape, undoes_ ? Grouping::kSingle : Grouping::kWhole)) {
    if (!undoes_)
      taping_ = std::make_unique<Sweep<T>>(loops, pass, tables_, shape, Grouping::kWhole);
    starts_ = {0};
    for (const Stage& stage : arrangement_.stages) {
      const Operation& operation = pass[stage.first];
      const TableOffsets offsets = table_offsets(stage, operation, shape);
      std::vector<typename Coefficients<T>::Part> parts = {{&tables_[stage.first], offsets}};
      if (operation.is_matrix()) parts.push_back({&inverses_[stage.first], offsets});
      coefficients_.emplace_back(parts);
      starts_.push_back(starts_.back() + stage.entries() * sums_per_entry(operation));
    }
    const Index affordable = kMostSums / std::max<Index>(starts_.back(), 1);
    shares_.resize(std::clamp<Index>(std::min(blocks / 2, affordable), 1, kMostShares));
  }

  const Sweep<T>& sweep() const { return sweep_; }
  bool undoes() const { return undoes_; }
  Index shares() const { return shares_.size(); }

  // `state` holds what `sweep().run` leaves, and ends as the input divided by the gain squared.
  // The cotangent ends divided by the gain. Only for a pass that `undoes()`.
  void from_output(T* state, T* cotangent, Wires ones, Index share) {
    T* sums = open(shares_[share]);
    for (auto round = arrangement_.rounds.rbegin(); round != arrangement_.rounds.rend(); ++round) {
      for (size_t part = 0; part < round->offsets.size(); ++part) {
        const Index at = round->offsets[part];
        for (int i = round->first + round->count; i-- > round->first;)
          reverse(i, state + at, state + at, cotangent + at, ones | round->ones[part], sums);
      }
    }
  }

  // The same from the pass's input, for any pass. `state` is overwritten.
  void from_input(T* state, T* cotangent, Wires ones, Index share) {
    if (undoes_) {
      sweep_.run(state, ones);
      return from_output(state, cotangent, ones, share);
    }
    const Index size = shape_.size(), count = pass_.size();
    T* tape = scratch<T, Pullback>(count * size);
    for (Index i = 0; i < count; ++i) {
      if (pass_[i].is_matrix()) std::copy_n(state, size, tape + i * size);
      taping_->run_stage(i, state, ones);
      if (!pass_[i].is_matrix()) std::copy_n(state, size, tape + i * size);
    }
    T* sums = open(shares_[share]);
    for (Index i = count; i-- > 0;) reverse(i, tape + i * size, state, cotangent, ones, sums);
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

  Index sums_per_entry(const Operation& operation) const {
    return shape_.lanes * (operation.is_matrix() ? 2 * operation.side() * operation.side() : 1);
  }

  Tables invert_all() {
    Tables inverses(pass_.size());
    for (size_t i = 0; i < pass_.size() && undoes_; ++i)
      if (pass_[i].is_matrix())
        undoes_ = !(inverses[i] = invert_table(pass_[i], tables_[i])).empty();
    // A tape holds the state before each matrix, so there is nothing to undo.
    for (size_t i = 0; i < pass_.size() && !undoes_; ++i) {
      const Operation& operation = pass_[i];
      inverses[i] = build_table({operation.kind, operation.targets, operation.controls, {}}, {});
    }
    return inverses;
  }

  void reverse(int index, const T* source, T* state, T* cotangent, Wires ones, T* sums) const {
    const Stage& stage = arrangement_.stages[index];
    const Index entry = stage.first_entry(ones);
    loops_.reverse[int(stage.kind)][stage.varies](
        stage.walk, coefficients_[index].at(entry), source, state, cotangent,
        sums + starts_[index] + entry * sums_per_entry(pass_[index]));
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
    share.totals.resize(pass_.size());
    const Index lanes = shape_.lanes;
    const T* next = share.sums.get();
    for (const Stage& stage : arrangement_.stages) {
      const Operation& operation = pass_[stage.first];
      const TableOffsets offsets = table_offsets(stage, operation, shape_);
      Table& totals = share.totals[stage.first];
      totals.resize(operation.table_size());
      for (Index entry : offsets.entries) {
        for (Index slot : offsets.slots) {
          for (int part = 0; part <= operation.is_matrix(); ++part, next += lanes) {
            double* total = reinterpret_cast<double*>(&totals[entry + slot]) + part;
            if (!stage.varies) *total += std::accumulate(next, next + lanes, 0.0);
            for (Index lane = 0; lane < lanes && stage.varies; ++lane)
              total[2 * offsets.lanes[lane]] += next[lane];
          }
        }
      }
    }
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
  // Where each stage's sums start.
  std::vector<Index> starts_;
  std::vector<Share> shares_;
};

}  // namespace tn
