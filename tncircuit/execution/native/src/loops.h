// What the inner loops are told, and the table through which they are called.
//
// loops.cpp is compiled once for each instruction set and precision. This header is all that it
// shares with the rest, and holds plain data only: an inline function of the standard library could
// be linked from the AVX-512 copy into code that runs on any processor.
//
// A *block* is part of a state in scratch memory: complex vectors, each a vector of real parts
// beside its imaginary parts. A vector's lanes hold amplitudes that no gate of the pass mixes.
#pragma once

#include <cstddef>
#include <cstdint>

namespace tn {

using Index = std::ptrdiff_t;

constexpr int kMostLanes = 16;
constexpr int kMostBlockBits = 24;
constexpr int kMostStageBits = 3;

// Visits every value of some bits, following one offset in a block and one in a table or an array.
// Step i adds the carries of its lowest set bit.
struct Walk {
  Index count = 1;
  Index block_carry[kMostBlockBits + 1] = {};
  Index other_carry[kMostBlockBits + 1] = {};
};

// A butterfly is a phase on the half of the state where its target is 1, then a Hadamard without
// the factor 1/sqrt(2). A rotation is any 2x2 matrix, and a pair any 4x4 one.
enum class Kind { kDiagonal, kButterfly, kRotation, kPair };
constexpr int kKinds = 4;

// Where the amplitudes that a stage holds in registers lie, and how it moves on to the next ones.
// Offsets in the block are in bytes, and those in the table in entries.
struct StageWalk {
  Walk walk;
  Index corners[1 << kMostStageBits] = {};
};

// Memory that will be read next. A stage asks for a chunk of it at each step, so that it arrives
// while the processor is busy with arithmetic. Offsets are in bytes.
constexpr int kChunkVectors = 8;
struct Lookahead {
  const void* base = nullptr;
  const Index *next = nullptr, *end = nullptr;
};

enum class Format { kInterleaved, kPlanar, kReal };

// How vectors are formed from an array: its neighbours are lanes, or they are rows of a square that
// is transposed in registers, or they are neither.
enum class Access { kDirect, kTurned, kScattered };

struct Transfer {
  Access access = Access::kScattered;
  Walk walk;
  Index lane_offsets[kMostLanes] = {};
  Index row_offsets[kMostLanes] = {};
};

// One side of a transfer. Parts are multiplied by their gains on the way, which also conjugates.
template <class T>
struct Port {
  T* numbers;
  Format format;
  Index plane;
  int lanes;
  T real_gain, imaginary_gain;
};

template <class T>
struct BitsOf;
template <>
struct BitsOf<float> {
  using Type = std::int32_t;
};
template <>
struct BitsOf<double> {
  using Type = std::int64_t;
};

// A number's bits. Those of non-negative numbers are ordered as the numbers are.
template <class T>
using Bits = typename BitsOf<T>::Type;

// Marks an entry of a matrix as not known. It is a NaN that arithmetic does not produce.
constexpr int kUnknownBits = -1;

struct Tally {
  Index above, within;
};

// The vectors of a block as contiguous runs: `walk` visits their starts.
struct Runs {
  Walk walk;
  Index length = 1;
};

// A phase, or with a `target` bit a 2x2 matrix, that differs from lane to lane. It acts on the
// vectors whose numbers have the bits of `base`, and any of those of `free`.
struct Move {
  Index base, free, target, slot;
  bool negated;
};

// A Pauli string on the real numbers of a state: number r becomes number r ^ flips, negated if
// r & signs has an odd count of bits.
struct Pauli {
  Index flips, signs;
};
// Its loops work on whole runs of this many vectors.
constexpr int kPauliVectors = 4;

template <class T>
struct Loops {
  using Forward = void (*)(const StageWalk&, const T* table, T* block, const Lookahead&);
  // Undoes an operation on `source` into `state`, pulls `cotangent` back, and adds to `sums`.
  using Reverse = void (*)(const StageWalk&, const T* table, const T* source, T* state,
                           T* cotangent, T* sums, const Lookahead&);

  int lanes;
  // By kind, by bits held in registers, and by whether the table differs from lane to lane.
  Forward forward[kKinds][kMostStageBits + 1][2];
  // Butterflies, and then a diagonal on the same registers.
  Forward closing[kMostStageBits + 1][2];
  Reverse reverse[kKinds][kMostStageBits + 1][2];
  void (*load)(const Transfer&, const Port<T>&, T* block);
  void (*store)(const Transfer&, const Port<T>&, const T* block);

  // Counts energies above `high`, and lists those from `low` to `high` in `within`.
  Tally (*tally)(const Runs&, const T* block, Bits<T> low, Bits<T> high, Bits<T>* within);
  // Copies `source` to `block`, with zero wherever the energy of `judged` is below `floor`.
  void (*keep)(const Runs&, const T* judged, T floor, const T* source, T* block);
  // Fills a block with real numbers.
  void (*widen)(const Runs&, const T* real, T* block);
  // Takes `gain` times the real parts, puts the known values back, and writes to `block` and
  // `real`.
  void (*restore)(const Runs&, const T* known, T gain, T* block, T* real);
  // Its transpose: real parts at known entries move out of `block`, and are added to `moved`.
  void (*release)(const Runs&, const T* known, T gain, T* block, T* moved);

  // Does `rounds` of independent multiply-adds, and returns how many real operations that was.
  double (*saturate)(Index rounds, T* sink);

  // Returns the end of the `tape`, if it is given one, to which it adds all that it reads.
  T* (*move)(const Move* first, const Move* end, const T* slots, T* block, T* tape);
  // The same in reverse, from the tape's end. `sums` are laid out as `slots` are.
  void (*move_back)(const Move* first, const Move* end, const T* slots, const T* tape, T* cotangent,
                    T* sums);

  // Transposes a square of numbers, whose rows lie at these pitches. Odd rows take the `sign`.
  void (*turn)(const T* from, Index from_pitch, T sign, T* to, Index to_pitch);

  // Both read the image of `state` from `first` to `end`, and are chosen by the flips in a vector.
  double (*overlap[kMostLanes])(Pauli, const T* state, Index first, Index end);
  void (*add_image[kMostLanes])(Pauli, T weight, const T* state, Index first, Index end, T* sum);
};

}  // namespace tn
