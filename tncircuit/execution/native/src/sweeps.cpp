// A sweep: loads, elementwise operations and stores, on one block after another while it is in the
// first-level cache. A store sums along the axes on which its stride is 0.
#include "fused.h"
#include "threads.h"

namespace tn {
namespace {

constexpr int kMostAxes = 32, kMostRegisters = 1024, kMostBlock = 1 << 14;
constexpr Index kMostTasks = 64;

// After the elementwise operations.
enum Action { kLoad = kElementwise, kStore, kConstant };

struct Instruction {
  Index action, result, operands[3];
  Place place;
  const Index* strides;
  float constant;
};

class BlockSweep {
 public:
  explicit BlockSweep(Step& step) : loops_(step.loops), run_(kRunVectors * loops_.lanes) {
    n_axes_ = step.request.next(2, kMostAxes);
    for (int axis = 0; axis < n_axes_; ++axis) {
      extents_[axis] = step.extent();
      size_ = Step::size_of({size_, extents_[axis]});
      block_[axis] = axis < n_axes_ - 2 ? 1 : step.request.next(1, extents_[axis]);
    }
    const Index block = block_[n_axes_ - 2] * block_[n_axes_ - 1];
    require(block <= kMostBlock, "a sweep's block is too large");
    // One run more keeps the registers from sharing the sets of a cache.
    register_size_ = (parts_of(block, run_) + 1) * run_;
    n_registers_ = step.request.next(1, kMostRegisters);
    Index count = step.request.length();
    instructions_.reserve(count);
    strides_.reserve(count * n_axes_);  // Instructions point into it.
    while (count--) instructions_.push_back(read(step));
  }

  void run() const {
    // One thread does all the blocks of a sum, in order, so that its bits never change.
    Index independent = 1, summed = 1;
    for (int axis = 0; axis < n_axes_; ++axis)
      (is_summed_[axis] ? summed : independent) *= parts_of(extents_[axis], block_[axis]);
    const Index tasks = std::min(independent, kMostTasks);
    parallel_for(tasks, 1.0 * size_ * instructions_.size() / loops_.lanes, [&](Index task) {
      float* registers = scratch<float, BlockSweep>(n_registers_ * register_size_);
      Operand operands[kMostRegisters];
      for (Index i = 0; i < n_registers_; ++i) operands[i] = {registers + i * register_size_, run_};
      const Index first = independent * task / tasks, end = independent * (task + 1) / tasks;
      Index corner[kMostAxes] = {};
      for (Index axis = n_axes_, rest = first; axis--;) {
        const Index count = is_summed_[axis] ? 1 : parts_of(extents_[axis], block_[axis]);
        corner[axis] = rest % count * block_[axis];
        rest /= count;
      }
      for (Index outer = first; outer < end; ++outer, advance(corner, false)) {
        for (Index inner = 0; inner < summed; ++inner, advance(corner, true))
          run_block(corner, registers, operands, outer == first && !inner);
      }
    });
  }

 private:
  Instruction read(Step& step) {
    Instruction found = {};
    found.action = step.request.next(0, kConstant);
    found.result = step.request.next(0, n_registers_ - 1);
    if (found.action == kConstant) {
      const auto bits = std::uint32_t(step.request.next(0, UINT32_MAX));
      std::memcpy(&found.constant, &bits, sizeof bits);
    } else if (found.action < kElementwise) {
      for (Index& operand : found.operands) operand = step.request.next(0, n_registers_ - 1);
    } else {
      found.place = found.action == kLoad ? step.source() : step.target();
      found.strides = strides_.data() + strides_.size();
      Index reach = 1;
      for (int axis = 0; axis < n_axes_; ++axis) {
        strides_.push_back(step.stride());
        reach += found.strides[axis] * (extents_[axis] - 1);
        is_summed_[axis] |= found.action == kStore && !found.strides[axis];
      }
      found.place.holding(reach);
    }
    return found;
  }

  void advance(Index* corner, bool along_sums) const {
    for (int axis = n_axes_; axis--;) {
      if (is_summed_[axis] != along_sums) continue;
      if ((corner[axis] += block_[axis]) < extents_[axis]) return;
      corner[axis] = 0;
    }
  }

  void run_block(const Index* corner, float* registers, Operand* operands, bool is_first) const {
    const int down = n_axes_ - 2, across = n_axes_ - 1;
    const Index rows = std::min(block_[down], extents_[down] - corner[down]);
    const Index columns = std::min(block_[across], extents_[across] - corner[across]);
    const Index runs = parts_of(rows * columns, run_);
    for (const Instruction& each : instructions_) {
      float* own = registers + each.result * register_size_;
      Operand& result = operands[each.result];
      if (each.action < kElementwise) {
        const auto [a, b, c] = each.operands;
        loops_.elementwise[each.action](operands[a], operands[b], operands[c], own, runs);
        result = {own, run_};
        continue;
      }
      if (each.action == kConstant) {
        if (is_first) std::fill_n(own, run_, each.constant);
        result = {own, 0};
        continue;
      }
      float* at = each.place.at;
      bool has_begun = false;
      for (int axis = 0; axis < n_axes_; ++axis) {
        at += corner[axis] * each.strides[axis];
        has_begun |= corner[axis] && !each.strides[axis];
      }
      const Pitch pitch = {each.strides[down], each.strides[across]};
      if (each.action == kStore) {
        if (!result.step) std::fill_n(own, rows * columns, float{*result.at});
        loops_.scatter(result.at, rows, columns, at, pitch, has_begun);
      } else if (!pitch.column && (rows == 1 || !pitch.row)) {
        loops_.gather(at, pitch, 1, run_, own, 0);
        result = {own, 0};
      } else if (pitch.column == 1 && (rows == 1 || pitch.row == columns) &&
                 runs * run_ <= each.place.end - at) {
        result = {at, run_};
      } else {
        loops_.gather(at, pitch, rows, columns, own, columns);
        result = {own, run_};
      }
    }
  }

  const ArrayLoops& loops_;
  const Index run_;
  int n_axes_;
  Index extents_[kMostAxes], block_[kMostAxes], size_ = 1, register_size_, n_registers_;
  bool is_summed_[kMostAxes] = {};
  std::vector<Instruction> instructions_;
  std::vector<Index> strides_;
};

}  // namespace

void run_sweep(Step& step) { BlockSweep(step).run(); }

}  // namespace tn
