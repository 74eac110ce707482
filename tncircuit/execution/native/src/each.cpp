// Runs one program on many small states, each with parameters of its own and a lane to itself.
//
// Tables would cost as much to build as such a state does to update, so factors act one by one.
#include <algorithm>
#include <numeric>

#include "call.h"
#include "threads.h"

namespace tn {
namespace {

constexpr int kMostLaneWires = 16;
constexpr Index kMostSamples = Index{1} << 32;

// A gradient tapes this many vectors at once, or more if that saves room for checkpoints.
constexpr Index kTapeVectors = 1 << 12;

template <class T>
class Batch {
 public:
  explicit Batch(Call<T>& call)
      : loops_(call.loops), program_(read_program(call.request)), lanes_(loops_.lanes) {
    require(program_.n_wires <= kMostLaneWires, "the states are too large for a lane each");
    count_ = call.request.next(1, kMostSamples);
    require(program_.n_phases + program_.n_rotations <= kMostSamples / 256, "too many parameters");
    size_ = Index{1} << program_.n_wires;
    std::vector<Index> bits(program_.n_wires);
    for (Index& bit : bits) bit = bit_of(call.request.next(0, program_.n_wires - 1));
    std::reverse(bits.begin(), bits.end());
    outputs_ = sums_of(bits);
    require(std::accumulate(bits.begin(), bits.end(), Index{0}, std::bit_or<>()) == size_ - 1,
            "the output order names a wire twice");
    phases_ = call.inputs.template next<T>(count_ * program_.n_phases);
    rotations_ = call.inputs.template next<T>(count_ * program_.n_rotations * 8);
    states_ = call.inputs.template next<T>(count_ * size_ * 2);
    for (const Pass& pass : program_.passes)
      for (const Operation& operation : pass) add(operation);
  }

  Index n_phases() const { return count_ * program_.n_phases; }
  Index n_rotations() const { return count_ * program_.n_rotations * 8; }
  Index n_states() const { return count_ * size_ * 2; }

  void run(T* results) const {
    each_group(1, [&](Index first, int used) {
      T *slots = scratch<T>(reals(n_slots() + size_)), *block = slots + reals(n_slots());
      load(first, used, slots, block);
      loops_.move(moves_.data(), moves_.data() + moves_.size(), slots, block, nullptr);
      store(block, outputs_.data(), size_, 1, used, results + 2 * first * size_);
    });
  }

  // JAX's cotangent of a complex number is the conjugate of the one that is pulled back here.
  void pull_back(const T* seeds, T* of_phases, T* of_rotations, T* of_states) const {
    const Index room = std::max<Index>(kTapeVectors, size_ + std::sqrt(vectors_ * size_));
    const std::vector<const Move*> cuts = cut(room);
    const Index parts = cuts.size() - 1, phases = program_.n_phases;
    each_group(3, [&](Index first, int used) {
      T* slots = scratch<T>(reals(2 * n_slots() + (parts + 1) * size_ + room));
      T *sums = slots + reals(n_slots()), *cotangent = sums + reals(n_slots());
      T *starts = cotangent + reals(size_), *tape = starts + reals(parts * size_);
      load(first, used, slots, starts);
      std::fill_n(sums, reals(n_slots()), 0);
      gather(seeds + 2 * first * size_, outputs_.data(), size_, -1, used, cotangent);
      for (Index i = 1; i < parts; ++i) {
        T* state = starts + reals(i * size_);
        std::copy(state - reals(size_), state, state);
        loops_.move(cuts[i - 1], cuts[i], slots, state, nullptr);
      }
      for (Index i = parts; i-- > 0;) {
        const T* end = loops_.move(cuts[i], cuts[i + 1], slots, starts + reals(i * size_), tape);
        loops_.move_back(cuts[i], cuts[i + 1], slots, end, cotangent, sums);
      }
      for (int lane = 0; lane < used; ++lane)
        for (Index i = 0; i < phases; ++i)
          of_phases[(first + lane) * phases + i] = sums[reals(i) + lane];
      const Index entries = 4 * program_.n_rotations;
      store(sums + reals(phases), nullptr, entries, -1, used, of_rotations + 2 * first * entries);
      store(cotangent, nullptr, size_, -1, used, of_states + 2 * first * size_);
    });
  }

 private:
  Index bit_of(int wire) const { return Index{1} << (program_.n_wires - 1 - wire); }
  Index reals(Index vectors) const { return 2 * lanes_ * vectors; }
  // The phases, the rotations' entries, and then a Hadamard's.
  Index n_slots() const { return program_.n_phases + 4 * program_.n_rotations + 4; }

  void add(const Operation& operation) {
    Index required = 0;
    for (int wire = 0; wire < program_.n_wires; ++wire)
      if (operation.conditions & only(wire)) required |= bit_of(wire);
    const bool is_butterfly = operation.kind == Kind::kButterfly;
    for (const Factor& factor : operation.factors)
      add(factor, is_butterfly ? bit_of(operation.targets[0]) : required);
    if (is_butterfly) add({Source::kHadamard, 0, operation.targets[0], {}}, 0);
  }

  // One move for each of the factor's numbers.
  void add(const Factor& factor, Index required) {
    require(factor.source != Source::kDaggeredRotation, "an adjoint cannot run in lanes");
    const Index target = factor.is_phase() ? 0 : bit_of(factor.target);
    std::vector<Index> bits, strides;
    Index free = size_ - 1 - target;
    for (auto [wire, stride] : factor.selectors) {
      if (stride) bits.push_back(bit_of(wire)), strides.push_back(stride);
      if (!stride) required |= bit_of(wire);
      free &= ~bit_of(wire);
    }
    const std::vector<Index> bases = sums_of(bits), numbers = sums_of(strides);
    for (size_t i = 0; i < bases.size(); ++i) {
      Index slot = factor.start + numbers[i];
      if (target) slot = program_.n_phases + 4 * slot;
      if (factor.source == Source::kHadamard) slot = n_slots() - 4;
      const bool negated = factor.source == Source::kNegatedPhase;
      moves_.push_back({bases[i] | required, free & ~required, target, slot, negated});
      vectors_ += vectors_of(moves_.back());
    }
  }

  static Index vectors_of(const Move& move) { return Index{1} << count(move.free | move.target); }

  // The bounds of runs of moves that each read at most `room` vectors.
  std::vector<const Move*> cut(Index room) const {
    std::vector<const Move*> cuts = {moves_.data()};
    Index used = 0;
    for (const Move& move : moves_)
      if ((used += vectors_of(move)) > room) cuts.push_back(&move), used = vectors_of(move);
    cuts.push_back(moves_.data() + moves_.size());
    return cuts;
  }

  template <class Work>
  void each_group(double effort, Work work) const {
    const Index groups = (count_ + lanes_ - 1) / lanes_;
    parallel_for(groups, 4 * effort * groups * (vectors_ + size_), [&](Index group) {
      work(group * lanes_, std::min(lanes_, count_ - group * lanes_));
    });
  }

  void load(Index first, int used, T* slots, T* block) const {
    const Index phases = program_.n_phases, entries = 4 * program_.n_rotations;
    for (Index i = 0; i < phases; ++i) {
      T angle = 0, cosine = 1, sine = 0;
      for (int lane = 0; lane < lanes_; ++lane) {
        // Most angles are weights, which all samples share.
        const T own = lane < used ? phases_[(first + lane) * phases + i] : angle;
        if (own != angle) angle = own, cosine = std::cos(angle), sine = std::sin(angle);
        slots[reals(i) + lane] = cosine;
        slots[reals(i) + lanes_ + lane] = sine;
      }
    }
    gather(rotations_ + 2 * first * entries, nullptr, entries, 1, used, slots + reals(phases));
    for (int i = 0; i < 4; ++i) {
      T* entry = slots + reals(phases + entries + i);
      std::fill_n(std::fill_n(entry, lanes_, T(std::sqrt(0.5) * (i < 3 ? 1 : -1))), lanes_, 0);
    }
    gather(states_ + 2 * first * size_, nullptr, size_, 1, used, block);
  }

  // Between `used` rows of complex numbers and the lanes of vectors. Entry i goes with vector
  // `order[i]`, or without an order with vector i. A `sign` of -1 conjugates.
  void gather(const T* rows, const Index* order, Index size, T sign, int used, T* vectors) const {
    if (used < lanes_) std::fill_n(vectors, reals(size), 0);
    Index i = 0;
    for (; !order && sign == 1 && used == lanes_ && 2 * i + lanes_ <= 2 * size; i += lanes_ / 2)
      loops_.turn(rows + 2 * i, 2 * size, 1, vectors + reals(i), lanes_);
    for (; i < size; ++i) {
      T* to = vectors + reals(order ? order[i] : i);
      for (int lane = 0; lane < used; ++lane) {
        const T* from = rows + 2 * (lane * size + i);
        to[lane] = from[0], to[lanes_ + lane] = sign * from[1];
      }
    }
  }

  void store(const T* vectors, const Index* order, Index size, T sign, int used, T* rows) const {
    Index i = 0;
    for (; !order && used == lanes_ && 2 * i + lanes_ <= 2 * size; i += lanes_ / 2)
      loops_.turn(vectors + reals(i), lanes_, sign, rows + 2 * i, 2 * size);
    for (; i < size; ++i) {
      const T* from = vectors + reals(order ? order[i] : i);
      for (int lane = 0; lane < used; ++lane) {
        T* to = rows + 2 * (lane * size + i);
        to[0] = from[lane], to[1] = sign * from[lanes_ + lane];
      }
    }
  }

  const Loops<T>& loops_;
  const Program program_;
  const Index lanes_;
  Index count_, size_, vectors_ = 0;
  // The vector that holds each entry of the result.
  std::vector<Index> outputs_;
  std::vector<Move> moves_;
  const T *phases_, *rotations_, *states_;
};

}  // namespace

template <class T>
void apply_each(Call<T>& call) {
  const Batch<T> batch(call);
  T* results = call.outputs.template next<T>(batch.n_states());
  call.finish_reading();
  batch.run(results);
}

template <class T>
void pull_back_each(Call<T>& call) {
  const Batch<T> batch(call);
  const T* seeds = call.inputs.template next<T>(batch.n_states());
  T* of_phases = call.outputs.template next<T>(batch.n_phases());
  T* of_rotations = call.outputs.template next<T>(batch.n_rotations());
  T* of_states = call.outputs.template next<T>(batch.n_states());
  call.finish_reading();
  batch.pull_back(seeds, of_phases, of_rotations, of_states);
}

template void apply_each(Call<float>&);
template void apply_each(Call<double>&);
template void pull_back_each(Call<float>&);
template void pull_back_each(Call<double>&);

}  // namespace tn
