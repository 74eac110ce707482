// A matrix with a register of wires on each axis, as iterative thresholding keeps it.
//
// A complex matrix is stored as one block for each strip of columns, so the circuit on the row
// index runs in place. The other circuit gets a strip of rows by transposing a square from each.
// A real matrix is stored by strips of rows, without padding. Both are in the order of the wires.
#pragma once

#include "call.h"
#include "threads.h"

namespace tn {

struct Register {
  BlockShape shape;
  Runs runs;
  // The caller's index at each position.
  std::vector<Index> order;

  Register(Reader& request, BlockShape empty) : shape(std::move(empty)) {
    const int n_wires = request.next(log2_of(shape.lanes), kMostBlockBits - 8);
    std::vector<Index> strides(n_wires);
    for (int bit = n_wires; bit-- > 0;) {
      Index& stride = strides[n_wires - 1 - request.next(0, n_wires - 1)];
      require(!stride, "an output order names a wire twice");
      stride = Index{1} << bit;
      shape.wires.push_back(bit);
    }
    order = sums_of(strides);
    runs = shape.runs();
  }

  Index length() const { return order.size(); }
};

template <class T>
class Grid {
 public:
  explicit Grid(Call<T>& call)
      : rows(call.request, call.empty_shape()),
        columns(call.request, call.empty_shape()),
        loops_(call.loops),
        lanes_(loops_.lanes) {
    std::vector<Index> row_strides;
    for (int bit = log2_of(lanes_); bit < rows.shape.bits(); ++bit)
      row_strides.push_back(rows.shape.stride(bit));
    strip_starts_ = sums_of(row_strides);
    std::vector<Strides> squares;
    for (int bit = log2_of(lanes_); bit < columns.shape.bits(); ++bit)
      squares.push_back({columns.shape.stride(bit), rows.shape.size() << (bit - log2_of(lanes_))});
    transfer_.access = Access::kTurned;
    transfer_.walk = walk_over(squares);
    for (Index i = 0; i < lanes_; ++i)
      transfer_.lane_offsets[i] = transfer_.row_offsets[i] = 2 * lanes_ * i;

    const int vector_bytes = rows.shape.vector_bytes;
    std::vector<Index> square_starts;
    for (Index strip = 0; strip < column_strips(); ++strip)
      square_starts.push_back(strip * rows.shape.size() * sizeof(T));
    row_chunks_ = Chunks(square_starts, 2 * lanes_ * vector_bytes, vector_bytes);
    column_chunks_ = Chunks({0}, rows.shape.size() * sizeof(T), vector_bytes);
    real_chunks_ = Chunks({0}, columns.length() * vector_bytes, vector_bytes);
  }

  // The registers of the row index and of the column index.
  const Register rows, columns;

  Index entries() const { return rows.length() * columns.length(); }
  Index row_strips() const { return rows.length() / lanes_; }
  Index column_strips() const { return columns.length() / lanes_; }

  Buffer<T> complex_matrix() const { return Buffer<T>(column_strips() * rows.shape.size()); }
  T* column_strip(const Buffer<T>& matrix, Index strip) const {
    return matrix.get() + strip * rows.shape.size();
  }
  Index real_strip(Index strip) const { return strip * lanes_ * columns.length(); }

  void load_rows(const Buffer<T>& matrix, Index strip, double gain, T* block) const {
    loops_.load(transfer_, port(matrix, strip, gain), block);
  }
  void store_rows(const Buffer<T>& matrix, Index strip, double gain, const T* block) const {
    loops_.store(transfer_, port(matrix, strip, gain), block);
  }

  // A strip that is to be read next. Past the last one, it is the first again.
  Lookahead rows_ahead(const Buffer<T>& matrix, Index strip) const {
    return row_chunks_.from(matrix.get() + strip_starts_[strip % row_strips()]);
  }
  Lookahead columns_ahead(const Buffer<T>& matrix, Index strip) const {
    return column_chunks_.from(column_strip(matrix, strip % column_strips()));
  }
  Lookahead real_ahead(const T* matrix, Index strip) const {
    return real_chunks_.from(matrix + real_strip(strip % row_strips()));
  }

  // Calls visit(index in a real matrix, index in the caller's matrix) for every entry.
  template <class Visit>
  void for_each_entry(Visit visit) const {
    parallel_for(row_strips(), entries(), [&](Index strip) {
      for (Index lane = 0; lane < lanes_; ++lane) {
        const Index row = rows.order[strip * lanes_ + lane] * columns.length();
        Index own = real_strip(strip) + lane;
        for (Index column : columns.order) visit(own, row + column), own += lanes_;
      }
    });
  }

 private:
  Port<T> port(const Buffer<T>& matrix, Index strip, double gain) const {
    return {matrix.get() + strip_starts_[strip],
            Format::kPlanar,
            lanes_,
            int(lanes_),
            T(gain),
            T(gain)};
  }

  const Loops<T>& loops_;
  const Index lanes_;
  std::vector<Index> strip_starts_;
  Transfer transfer_;
  Chunks row_chunks_, column_chunks_, real_chunks_;
};

}  // namespace tn
