#include "block.h"

#include <algorithm>

namespace tn {

Walk walk_over(const std::vector<Strides>& bits) {
  require(bits.size() <= kMostBlockBits, "a block is too large");
  Walk walk;
  Strides lower = {0, 0};
  for (size_t bit = 0; bit < bits.size(); ++bit) {
    walk.block_carry[bit] = bits[bit].block - lower.block;
    walk.other_carry[bit] = bits[bit].other - lower.other;
    lower = {lower.block + bits[bit].block, lower.other + bits[bit].other};
    walk.count *= 2;
  }
  return walk;
}

std::vector<Index> sums_of(const std::vector<Index>& strides) {
  std::vector<Index> sums(Index{1} << strides.size());
  for (size_t i = 1; i < sums.size(); ++i) sums[i] = sums[i & (i - 1)] + strides[log2_of(i)];
  return sums;
}

int BlockShape::bit_of(int wire) const {
  return std::find(wires.begin(), wires.end(), wire) - wires.begin();
}

Index BlockShape::stride(int bit) const {
  Index vectors = 0;
  for (Index part = Index{1} << bit; part; part /= run_length()) vectors += part;
  return vectors * 2 * lanes;
}

Runs BlockShape::runs() const {
  const int run_bits = std::min(bits(), log2_of(run_length()));
  std::vector<Strides> starts;
  for (int bit = run_bits; bit < bits(); ++bit)
    starts.push_back({stride(bit), Index{lanes} << bit});
  return {walk_over(starts), Index{1} << run_bits};
}

}  // namespace tn
