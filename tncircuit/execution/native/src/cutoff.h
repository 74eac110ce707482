// Finds exactly the k-th largest energy of some blocks, without sorting them.
//
// From one iteration to the next it hardly moves. So the energies above a narrow window around the
// last one are only counted, and those inside are listed. A miss moves the window and counts again.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <vector>

#include "buffer.h"
#include "loops.h"

namespace tn {

template <class T>
class CutoffSearch {
 public:
  CutoffSearch(const Loops<T>& loops, const Runs& runs, Index blocks, Index k, T guess)
      : loops_(loops), runs_(runs), k_(k), tallies_(blocks), last_(bits_of(guess)) {
    centre(kOctave);
  }

  // To be called for every block, by any thread, before `settle`.
  void count(Index index, const T* block) {
    Bits<T>* within = scratch<Bits<T>>(runs_.walk.count * runs_.length * loops_.lanes + 1);
    const Tally tally = loops_.tally(runs_, block, low_, high_, within);
    tallies_[index].above = tally.above;
    tallies_[index].within.assign(within, within + tally.within);
  }

  // The cutoff. `count_all` counts every block again.
  T settle(const std::function<void()>& count_all) {
    for (Bits<T> width = high_ - low_;; count_all()) {
      Index rank = k_;
      within_.clear();
      for (const BlockTally& tally : tallies_) {
        rank -= tally.above;
        within_.insert(within_.end(), tally.within.begin(), tally.within.end());
      }
      if (0 < rank && rank <= Index(within_.size())) return pick(rank);
      width = 4 * std::min(width, kLargest / 4);
      if (rank <= 0) {
        low_ = high_ + 1;
        high_ = low_ + std::min(width, kLargest - low_);
      } else {
        high_ = low_ - 1;
        low_ = high_ - std::min(width, high_);
      }
    }
  }

 private:
  static constexpr Bits<T> kLargest = std::numeric_limits<Bits<T>>::max();
  static constexpr Bits<T> kOctave = Bits<T>{1} << (std::numeric_limits<T>::digits - 1);

  struct alignas(64) BlockTally {
    Index above;
    std::vector<Bits<T>> within;
  };

  static Bits<T> bits_of(T number) {
    Bits<T> bits;
    std::memcpy(&bits, &number, sizeof bits);
    return bits & kLargest;
  }

  void centre(Bits<T> reach) {
    low_ = last_ - std::min(reach, last_);
    high_ = last_ + std::min(reach, kLargest - last_);
  }

  T pick(Index rank) {
    std::nth_element(within_.begin(), within_.begin() + rank - 1, within_.end(), std::greater<>());
    const Bits<T> found = within_[rank - 1], moved = std::abs(found - last_);
    last_ = found;
    centre(kOctave / 128 + 2 * std::min(moved, kOctave / 4));
    T cutoff;
    std::memcpy(&cutoff, &found, sizeof cutoff);
    return cutoff;
  }

  const Loops<T>& loops_;
  const Runs& runs_;
  const Index k_;
  std::vector<BlockTally> tallies_;
  std::vector<Bits<T>> within_;
  Bits<T> last_, low_, high_;
};

}  // namespace tn
