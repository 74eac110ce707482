#include "stages.h"

#include <algorithm>

namespace tn {
namespace {

constexpr Index kRoundBytes = 16 << 10;

// A fused stage's table may span this many wires, or one more than an operation's own does.
constexpr int kSmallTableWires = 8;

int most_fused(Kind kind, Grouping grouping) {
  const int forward = kind == Kind::kButterfly ? 3 : kind == Kind::kRotation ? 2 : 1;
  if (grouping == Grouping::kForward) return forward;
  return grouping == Grouping::kReverse ? std::max(forward - 1, 1) : 1;
}

// How many operations from `first` on make one stage.
int fused_count(const Pass& pass, int first, Wires lanes, Grouping grouping) {
  const Kind kind = pass[first].kind;
  int alike = 1;
  while (first + alike < int(pass.size()) && pass[first + alike].kind == kind) ++alike;
  // Two stages of two are faster than one of three and one of one.
  int most = std::min(alike == 4 ? 2 : alike, most_fused(kind, grouping));
  most += grouping == Grouping::kForward && kind == Kind::kButterfly &&
          first + most < int(pass.size()) && pass[first + most].kind == Kind::kDiagonal;
  Wires targets = 0, all = 0;
  int widest = kSmallTableWires - 1;
  for (int taken = 0; taken < most; ++taken) {
    const Wires own = set_of(pass[first + taken].targets);
    const Wires wires = (own | set_of(pass[first + taken].controls)) & ~lanes;
    widest = std::max(widest, count(wires));
    const bool is_alone = pass[first].conditions || pass[first + taken].conditions;
    if (taken && (is_alone || own & targets || count(all | wires) > widest + 1)) return taken;
    targets |= own;
    all |= wires;
  }
  return most;
}

Wires controls_of(const Stage& stage, const Pass& pass) {
  Wires controls = 0;
  for (int i = 0; i < stage.count; ++i) controls |= set_of(pass[stage.first + i].controls);
  return controls;
}

// Plans the walk of a stage over the bits of its round.
void lay_out(Stage& stage, const Pass& pass, const BlockShape& shape, Wires round) {
  Wires controls = controls_of(stage, pass);
  std::vector<int> free;
  const Wires conditions = pass[stage.first].conditions;
  stage.required = conditions & ~set_of(shape.lane_wires);
  for (int bit = 0; bit < shape.bits(); ++bit) {
    if (!(round & ~set_of(stage.bits) & only(bit))) continue;
    if (conditions & only(shape.wires[bit])) {
      stage.required &= ~only(shape.wires[bit]);
      stage.start += shape.stride(bit);
    } else {
      free.push_back(bit);
    }
  }
  // With the controls last, neighbouring steps read the same coefficients.
  std::stable_partition(free.begin(), free.end(),
                        [&](int bit) { return !(controls & only(shape.wires[bit])); });
  if (stage.kind == Kind::kDiagonal && free.size() >= 2) {
    stage.bits.assign(free.end() - 2, free.end());
    free.resize(free.size() - 2);
  }

  std::vector<Index> corner_strides;
  for (int bit : stage.bits) {
    corner_strides.push_back(shape.byte_stride(bit));
    controls &= ~only(shape.wires[bit]);
  }
  const std::vector<Index> corners = sums_of(corner_strides);
  std::copy(corners.begin(), corners.end(), stage.walk.corners);
  stage.varies = (controls | conditions) & set_of(shape.lane_wires);
  controls &= ~set_of(shape.lane_wires);

  std::vector<Strides> strides;
  for (int bit : free) {
    const int wire = shape.wires[bit];
    strides.push_back({shape.byte_stride(bit), controls & only(wire) ? stage.entries() : 0});
    if (controls & only(wire)) stage.controls.push_back(wire);
    controls &= ~only(wire);
  }
  stage.walk.walk = walk_over(strides);
  for (; controls; controls &= controls - 1) {
    stage.fixed.push_back({log2_of(controls), stage.entries()});
    stage.controls.push_back(log2_of(controls));
  }
}

Index stride_in_table(const Operation& operation, int wire) {
  const auto& controls = operation.controls;
  const auto found = std::find(controls.begin(), controls.end(), wire);
  if (found == controls.end()) return 0;
  return Index{operation.side()} * operation.side() << (found - controls.begin());
}

}  // namespace

Arrangement arrange(const Pass& pass, const BlockShape& shape, Grouping grouping) {
  Arrangement result;
  std::vector<Stage>& stages = result.stages;
  for (int first = 0; first < int(pass.size()); first += stages.back().count) {
    Stage& stage = stages.emplace_back();
    stage.kind = pass[first].kind;
    stage.first = first;
    stage.count = fused_count(pass, first, set_of(shape.lane_wires), grouping);
    stage.closes = pass[first + stage.count - 1].kind != stage.kind;
    for (int i = 0; i < stage.count; ++i)
      for (int wire : pass[first + i].targets) stage.bits.push_back(shape.bit_of(wire));
  }

  const int cached =
      log2_of(kRoundBytes / (2 * shape.vector_bytes)) - (grouping == Grouping::kReverse);
  const int most = grouping == Grouping::kTaped ? shape.bits() : std::min(shape.bits(), cached);
  for (int first = 0, end = 0; first < int(stages.size()); first = end) {
    Wires bits = 0;
    for (; end < int(stages.size()) && count(bits | set_of(stages[end].bits)) <= most; ++end)
      bits |= set_of(stages[end].bits);
    std::vector<Index> offsets, ones;
    for (int bit = 0; bit < shape.bits(); ++bit) {
      if (count(bits) < most) bits |= only(bit);
      if (bits & only(bit)) continue;
      offsets.push_back(shape.stride(bit));
      ones.push_back(only(shape.wires[bit]));
    }
    for (int i = first; i < end; ++i) {
      lay_out(stages[i], pass, shape, bits);
      result.steps += stages[i].walk.walk.count << offsets.size();
    }
    result.rounds.push_back({first, end - first, sums_of(offsets), sums_of(ones)});
  }
  return result;
}

TableOffsets table_offsets(const Stage& stage, const Operation& operation,
                           const BlockShape& shape) {
  const auto sums_for = [&](const std::vector<int>& wires) {
    std::vector<Index> strides;
    for (int wire : wires) strides.push_back(stride_in_table(operation, wire));
    return sums_of(strides);
  };
  std::vector<int> others, lane_wires;
  for (int bit : stage.bits)
    if (!(set_of(operation.targets) & only(shape.wires[bit]))) others.push_back(shape.wires[bit]);
  if (stage.varies) {
    lane_wires = shape.lane_wires;
    lane_wires.resize(log2_of(shape.lanes), -1);
  }
  TableOffsets offsets = {sums_for(stage.controls), {}, sums_for(lane_wires)};
  for (size_t lane = 0; lane < offsets.lanes.size(); ++lane) {
    Wires zeros = 0;
    for (size_t bit = 0; bit < lane_wires.size(); ++bit)
      if (!(lane >> bit & 1)) zeros |= only(lane_wires[bit]);
    if (zeros & operation.conditions) offsets.lanes[lane] += operation.table_size();
  }
  for (Index corner : sums_for(others))
    for (int i = 0; i < operation.side() * operation.side(); ++i)
      offsets.slots.push_back(corner + i);
  return offsets;
}

}  // namespace tn
