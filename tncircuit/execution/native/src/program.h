// A program: what tncircuit/planning/passes.py plans, read from the integers it is sent as.
#pragma once

#include <complex>
#include <stdexcept>
#include <vector>

#include "loops.h"

namespace tn {

constexpr int kMostWires = 40;

// Each leaves out a factor 1/sqrt(2) until the end of its pass, so more could overflow.
constexpr int kMostButterflies = 32;

using Number = std::complex<double>;

// A set of wires, or the basis state in which just those wires are 1.
using Wires = std::uint64_t;

inline Wires only(int wire) { return wire < 0 ? 0 : Wires{1} << wire; }
inline int count(Wires wires) { return __builtin_popcountll(wires); }

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Reads integers, none of which is trusted.
class Reader {
 public:
  Reader(const std::int64_t* words, Index size) : next_(words), end_(words + size) {}

  Index next(Index least, Index most) {
    require(next_ < end_, "the request ends too soon");
    require(least <= *next_ && *next_ <= most, "a number in the request is out of range");
    return *next_++;
  }
  // The length of a list that follows.
  Index length() { return next(0, end_ - next_); }
  // A request within this one, after its length.
  Reader part() {
    const Index size = length();
    require(size <= end_ - next_, "the request ends too soon");
    next_ += size;
    return {next_ - size, size};
  }
  void finish() const { require(next_ == end_, "the request is too long"); }

 private:
  const std::int64_t *next_, *end_;
};

enum class Source { kPhase, kNegatedPhase, kHadamard, kRotation, kDaggeredRotation };

// A gate, or part of one. Its number is `start` plus the strides of those of its wires that are 1.
// A phase acts only where all its wires of stride 0 are 1.
struct Factor {
  struct Selector {
    int wire;
    Index stride;
  };
  Source source;
  Index start;
  int target;
  std::vector<Selector> selectors;

  bool is_phase() const { return source <= Source::kNegatedPhase; }
};

// The product of some factors: a matrix on `targets`, or a phase, for each value of `controls`.
// The first wire of either list is the least significant bit. It acts only where all its
// `conditions` are 1, which take no room in its table.
struct Operation {
  Kind kind;
  std::vector<int> targets, controls;
  std::vector<Factor> factors;
  Wires conditions = 0;

  bool is_matrix() const { return kind >= Kind::kRotation; }
  int side() const { return is_matrix() ? 1 << targets.size() : 1; }
  Index table_size() const { return Index{side()} * side() << controls.size(); }
};

// Operations that all run on one block of the state before the next block is read.
using Pass = std::vector<Operation>;

struct Program {
  int n_wires;
  Index n_phases, n_rotations;
  std::vector<Pass> passes;
};

Program read_program(Reader& reader);

Wires set_of(const std::vector<int>& wires);
Wires mixed_wires(const Pass& pass);
int count_butterflies(const Pass& pass);

}  // namespace tn
