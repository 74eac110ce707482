// Moves amplitudes between the caller's arrays and a block.
#pragma once

#include "simd.h"

namespace tn {
namespace {

// An array in one of the formats, addressed by entry.
template <Format kFormat>
struct Entries {
  Real* numbers;
  Index plane;
  Vector real_gain, imaginary_gain;

  explicit Entries(const Port<Real>& port)
      : numbers(port.numbers),
        plane(kFormat == Format::kInterleaved ? 1 : port.plane),
        real_gain(splat(port.real_gain)),
        imaginary_gain(splat(port.imaginary_gain)) {}

  TN_INLINE Real* at(Index entry) const {
    return numbers + (kFormat == Format::kInterleaved ? 2 * entry : entry);
  }

  TN_INLINE Complex scaled(const Complex& value) const {
    return {real_gain * value.re, imaginary_gain * value.im};
  }

  TN_INLINE Complex get(Index entry) const {
    const Vector first = read(at(entry));
    if constexpr (kFormat == Format::kReal) return {real_gain * first, Vector{}};
    if constexpr (kFormat == Format::kPlanar) return scaled({first, read(at(entry) + plane)});
    const Vector second = read(at(entry) + kLanes);
    return scaled({shuffle<Unzip<0>>(first, second), shuffle<Unzip<1>>(first, second)});
  }

  TN_INLINE void put(Index entry, const Complex& unscaled) const {
    const Complex value = scaled(unscaled);
    if constexpr (kFormat == Format::kInterleaved) {
      write(at(entry), shuffle<Zip<kLanes, 0>>(value.re, value.im));
      write(at(entry) + kLanes, shuffle<Zip<kLanes, 1>>(value.re, value.im));
    } else {
      write(at(entry), value.re);
      if constexpr (kFormat == Format::kPlanar) write(at(entry) + plane, value.im);
    }
  }
};

// The squares of a turned transfer. A lane's entries are two vectors, or one if they are real, and
// each of these halves is transposed on its own, which parts interleaved numbers on the way.
template <Format kFormat>
struct Squares {
  static constexpr int kHalves = kFormat == Format::kReal ? 1 : 2;
  static constexpr bool kInterleaved = kFormat == Format::kInterleaved;
  // An empty lane stands at the first one: it is read as zero, and written before that one is.
  Real* lanes[kLanes];
  Index second_half, rows[kLanes];
  Vector gains[2];

  Squares(const Transfer& transfer, const Port<Real>& port)
      : second_half(kInterleaved ? kLanes : port.plane) {
    const Entries<kFormat> array(port);
    Mask is_full = {};
    for (int lane = 0; lane < kLanes; ++lane) {
      is_full[lane] = -(lane < port.lanes);
      lanes[lane] = array.at(transfer.lane_offsets[lane < port.lanes ? lane : 0]);
      rows[lane] = transfer.row_offsets[lane];
    }
    gains[0] = where(is_full, array.real_gain, Vector{});
    gains[1] = where(is_full, array.imaginary_gain, Vector{});
  }

  TN_INLINE Real* in_array(Index entry, int half, int lane) const {
    return lanes[lane] + (kInterleaved ? 2 * entry : entry) + half * second_half;
  }
  static constexpr int part(int half, int row) { return kInterleaved ? row % 2 : half; }
  TN_INLINE Index in_block(int half, int row) const {
    return rows[kInterleaved ? (half * kLanes + row) / 2 : row] + part(half, row) * kLanes;
  }
};

template <Format kFormat>
void load_as(const Transfer& transfer, const Port<Real>& port, Real* block) {
  const Entries<kFormat> array(port);
  const int lanes = port.lanes;
  if (transfer.access == Access::kTurned) {
    const Squares<kFormat> squares(transfer, port);
    along(transfer.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
      TN_UNROLL for (int half = 0; half < 2; ++half) {
        Vector square[kLanes] = {};
        if (half < squares.kHalves) {
          TN_UNROLL for (int lane = 0; lane < kLanes; ++lane) square[lane] =
              read(squares.in_array(entry, half, lane));
          transpose(square);
        }
        TN_UNROLL for (int row = 0; row < kLanes; ++row)
            write(block + at + squares.in_block(half, row),
                  squares.gains[squares.part(half, row)] * square[row]);
      }
    });
  } else if (transfer.access == Access::kDirect && lanes == kLanes) {
    along(transfer.walk,
          [&](Index at, Index entry) { write_complex(block + at, array.get(entry)); });
  } else {
    along(transfer.walk, [&](Index at, Index entry) {
      write_complex(block + at, Complex{});
      for (int lane = 0; lane < lanes; ++lane) {
        const Real* number = array.at(entry + transfer.lane_offsets[lane]);
        block[at + lane] = port.real_gain * number[0];
        if constexpr (kFormat != Format::kReal)
          block[at + kLanes + lane] = port.imaginary_gain * number[array.plane];
      }
    });
  }
}

template <Format kFormat>
void store_as(const Transfer& transfer, const Port<Real>& port, const Real* block) {
  const Entries<kFormat> array(port);
  const int lanes = port.lanes;
  if (transfer.access == Access::kTurned) {
    const Squares<kFormat> squares(transfer, port);
    along(transfer.walk, [&](Index at, Index entry) __attribute__((always_inline)) {
      TN_UNROLL for (int half = 0; half < squares.kHalves; ++half) {
        Vector square[kLanes];
        TN_UNROLL for (int row = 0; row < kLanes; ++row) square[row] =
            squares.gains[squares.part(half, row)] * read(block + at + squares.in_block(half, row));
        transpose(square);
        TN_UNROLL for (int lane = kLanes - 1; lane >= 0; --lane)
            write(squares.in_array(entry, half, lane), square[lane]);
      }
    });
  } else if (transfer.access == Access::kDirect && lanes == kLanes) {
    along(transfer.walk,
          [&](Index at, Index entry) { array.put(entry, read_complex(block + at)); });
  } else {
    along(transfer.walk, [&](Index at, Index entry) {
      for (int lane = 0; lane < lanes; ++lane) {
        Real* number = array.at(entry + transfer.lane_offsets[lane]);
        number[0] = port.real_gain * block[at + lane];
        if constexpr (kFormat != Format::kReal)
          number[array.plane] = port.imaginary_gain * block[at + kLanes + lane];
      }
    });
  }
}

void load(const Transfer& transfer, const Port<Real>& port, Real* block) {
  if (port.format == Format::kReal) return load_as<Format::kReal>(transfer, port, block);
  if (port.format == Format::kPlanar) return load_as<Format::kPlanar>(transfer, port, block);
  load_as<Format::kInterleaved>(transfer, port, block);
}

void store(const Transfer& transfer, const Port<Real>& port, const Real* block) {
  if (port.format == Format::kReal) return store_as<Format::kReal>(transfer, port, block);
  if (port.format == Format::kPlanar) return store_as<Format::kPlanar>(transfer, port, block);
  store_as<Format::kInterleaved>(transfer, port, block);
}

}  // namespace
}  // namespace tn
