#include "tiling.h"

#include <algorithm>
#include <numeric>

namespace tn {
namespace {

// A block grows until it reads runs of this many vectors from memory, unless it would pass the
// larger size. It grows to the smaller size in any case, so that its loops are long enough.
constexpr Index kRunVectors = 16;
constexpr Index kSmallBlockBytes = 16 << 10, kLargeBlockBytes = 256 << 10;

using Axes = std::vector<Axis>;

// Drops axes of one entry. A batch that fills whole vectors gives its factors of two as bits.
Axes split_batches(const Axes& axes, int lanes) {
  Axes split;
  for (Axis axis : axes) {
    const bool is_power = (axis.extent & (axis.extent - 1)) == 0;
    const bool splits = is_power || axis.extent % lanes == 0;
    while (splits && axis.extent % 2 == 0) {
      split.push_back({axis.wire, 2, {axis.strides[0], axis.strides[1]}});
      axis = {axis.wire, axis.extent / 2, {2 * axis.strides[0], 2 * axis.strides[1]}};
    }
    if (axis.extent > 1) split.push_back(axis);
  }
  return split;
}

void sort_by_stride(Axes& axes, int side) {
  std::sort(axes.begin(), axes.end(),
            [&](const Axis& a, const Axis& b) { return a.strides[side] < b.strides[side]; });
}

template <class Predicate>
Axes take(Axes& axes, Predicate is_taken) {
  const auto rest = std::stable_partition(axes.begin(), axes.end(), is_taken);
  Axes taken(axes.begin(), rest);
  axes.erase(axes.begin(), rest);
  return taken;
}

// The bits that address neighbours within `span` entries on one side, if all are among `axes`.
Axes lowest_bits(Axes axes, int side, Index span) {
  Axes lowest = take(axes, [&](const Axis& a) { return a.extent == 2 && a.strides[side] < span; });
  sort_by_stride(lowest, side);
  return Index{1} << lowest.size() == span ? lowest : Axes{};
}

bool is_contiguous(const Axes& bits, int side) {
  for (size_t bit = 0; bit < bits.size(); ++bit)
    if (bits[bit].strides[side] != Index{1} << bit) return false;
  return true;
}

}  // namespace

Tiling::Tiling(Axes axes, Wires mixed, int lanes, int vector_bytes)
    : shape_{lanes, vector_bytes, {}, {}}, outer_axes_(split_batches(axes, lanes)) {
  sort_by_stride(outer_axes_, kOutput);
  choose_lanes(mixed);
  fill_block(mixed);
  for (const Axis& axis : block_axes_) shape_.wires.push_back(axis.wire);
  for (const Axis& axis : lane_axes_) shape_.lane_wires.push_back(axis.wire);
  for (int side : {kInput, kOutput}) transfers_[side] = plan_transfer(side);
}

// The best lanes are neighbours in memory. Failing that they keep clear of the lowest bits, which
// leaves those to the block, for a transposition.
void Tiling::choose_lanes(Wires mixed) {
  const Index lanes = shape_.lanes;
  Axes all = outer_axes_;
  Axes idle = take(all, [&](const Axis& a) { return !(only(a.wire) & mixed); });
  Axes runs = take(idle, [](const Axis& a) { return a.extent > 2; });
  const auto is_clear = [&](const Axis& a, int side) { return a.strides[side] >= lanes; };
  std::vector<Axes> options = {lowest_bits(idle, kInput, lanes), lowest_bits(idle, kOutput, lanes)};
  std::stable_partition(idle.begin(), idle.end(),
                        [&](const Axis& a) { return is_clear(a, kInput) && is_clear(a, kOutput); });
  idle.resize(std::min<size_t>(idle.size(), log2_of(lanes)));
  options.push_back(idle);
  for (const Axis& run : runs) options.push_back({run});

  const auto merit = [&](const Axes& option) {
    Index extent = 1;
    for (const Axis& axis : option) extent *= axis.extent;
    double cost = 8;
    for (int side : {kInput, kOutput}) {
      const bool turns = std::all_of(option.begin(), option.end(),
                                     [&](const Axis& a) { return is_clear(a, side); }) &&
                         !lowest_bits(outer_axes_, side, lanes).empty();
      cost += extent >= lanes && is_contiguous(option, side) ? 0 : turns ? 1 : lanes;
    }
    return double(extent) / ((extent + lanes - 1) / lanes) / cost;
  };
  const Axes best = *std::max_element(options.begin(), options.end(),
                                      [&](auto& a, auto& b) { return merit(a) < merit(b); });

  for (const Axis& axis : best)
    take(outer_axes_, [&](const Axis& a) { return a.strides[0] == axis.strides[0]; });
  if (best.empty() || best[0].extent == 2) {
    lane_axes_ = best;
    return;
  }
  const auto [wire, extent, strides] = best[0];
  run_extent_ = extent;
  for (Index step = 1; step < lanes; step *= 2)
    lane_axes_.push_back({wire, 2, {step * strides[0], step * strides[1]}});
  outer_axes_.insert(
      outer_axes_.begin(),
      {wire, (extent + lanes - 1) / lanes, {lanes * strides[0], lanes * strides[1]}});
}

void Tiling::fill_block(Wires mixed) {
  Axes run;
  if (run_extent_) run = {outer_axes_[0]}, outer_axes_.erase(outer_axes_.begin());
  const auto nearest = [](const Axis& a) { return std::min(a.strides[0], a.strides[1]); };
  std::stable_sort(outer_axes_.begin(), outer_axes_.end(),
                   [&](const Axis& a, const Axis& b) { return nearest(a) < nearest(b); });
  block_axes_ = take(outer_axes_, [&](const Axis& a) { return only(a.wire) & mixed; });
  for (auto axis = outer_axes_.begin(); axis != outer_axes_.end();) {
    const Index bytes = Index{2} * shape_.vector_bytes << block_axes_.size();
    const bool is_wanted =
        nearest(*axis) < shape_.lanes || bytes < kSmallBlockBytes ||
        (nearest(*axis) < kRunVectors * shape_.lanes && bytes < kLargeBlockBytes);
    if (axis->extent == 2 && is_wanted) {
      block_axes_.push_back(*axis);
      axis = outer_axes_.erase(axis);
    } else {
      ++axis;
    }
  }
  outer_axes_.insert(outer_axes_.begin(), run.begin(), run.end());
  // With the mixed wires together at the bottom, a round of stages covers a compact part.
  sort_by_stride(block_axes_, kOutput);
  std::stable_partition(block_axes_.begin(), block_axes_.end(),
                        [&](const Axis& a) { return only(a.wire) & mixed; });
}

Transfer Tiling::plan_transfer(int side) const {
  const Index lanes = shape_.lanes;
  Transfer transfer;
  std::vector<Index> lane_strides, row_strides;
  for (const Axis& axis : lane_axes_) lane_strides.push_back(axis.strides[side]);
  const std::vector<Index> lane_offsets = sums_of(lane_strides);
  std::copy(lane_offsets.begin(), lane_offsets.end(), transfer.lane_offsets);

  std::vector<Strides> bits;
  for (int bit = 0; bit < shape_.bits(); ++bit)
    bits.push_back({shape_.stride(bit), block_axes_[bit].strides[side]});
  std::sort(bits.begin(), bits.end(), [](Strides a, Strides b) { return a.other < b.other; });
  if (Index(lane_offsets.size()) == lanes && is_contiguous(lane_axes_, side)) {
    transfer.access = Access::kDirect;
  } else if (!lowest_bits(block_axes_, side, lanes).empty()) {
    transfer.access = Access::kTurned;
    for (int bit = 0; bit < log2_of(lanes); ++bit) row_strides.push_back(bits[bit].block);
    bits.erase(bits.begin(), bits.begin() + row_strides.size());
    std::copy_n(sums_of(row_strides).begin(), lanes, transfer.row_offsets);
  }
  transfer.walk = walk_over(bits);
  return transfer;
}

Chunks Tiling::chunks(int side, Index entry_bytes) const {
  Axes far = block_axes_;
  far.insert(far.end(), lane_axes_.begin(), lane_axes_.end());
  const Index chunk = kChunkVectors * shape_.vector_bytes;
  const Axes near = take(far, [&](const Axis& a) { return a.strides[side] * entry_bytes < chunk; });
  if (entry_bytes << near.size() != chunk || run_extent_) return {};
  sort_by_stride(far, side);
  std::vector<Index> strides;
  for (const Axis& axis : far) strides.push_back(axis.strides[side] * entry_bytes);
  return Chunks(sums_of(strides), chunk, shape_.vector_bytes);
}

Index Tiling::blocks() const {
  return std::accumulate(outer_axes_.begin(), outer_axes_.end(), Index{1},
                         [](Index product, const Axis& axis) { return product * axis.extent; });
}

Tiling::Place Tiling::place(Index block) const {
  Place place = {{0, 0}, 0, 1 << lane_axes_.size()};
  if (run_extent_)
    place.lanes =
        std::min<Index>(place.lanes, run_extent_ - block % outer_axes_[0].extent * shape_.lanes);
  for (const Axis& axis : outer_axes_) {
    const Index position = block % axis.extent;
    block /= axis.extent;
    for (int side : {kInput, kOutput}) place.entries[side] += position * axis.strides[side];
    if (position) place.ones |= only(axis.wire);
  }
  return place;
}

}  // namespace tn
