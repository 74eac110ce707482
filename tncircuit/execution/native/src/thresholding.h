// What iterative thresholding and its pullback both read from a call.
//
// A step analyses a real matrix with one circuit on each axis, keeps the k largest coefficients,
// synthesises with two more, takes the real part, and puts the known entries back.
#pragma once

#include "grid.h"
#include "sweep.h"

namespace tn {

enum Role { kSynthesizeRows, kSynthesizeColumns, kAnalyzeRows, kAnalyzeColumns, kRoles };

template <class T>
struct Thresholding {
  explicit Thresholding(Call<T>& call)
      : grid(call), steps(call.request.next(0, (Index{1} << 56) / grid.entries())) {
    for (int role = 0; role < kRoles; ++role) {
      const Program& program = programs[role] = read_program(call.request);
      require(program.n_wires == shape(role).bits() && program.passes.size() == 1,
              "thresholding needs programs of one pass, on the wires of the matrix");
      parameters[role] = call.read_parameters(program);
      work += work_of(pass(role), shape(role)) * strips(role);
    }
    values_ = call.inputs.template next<T>(grid.entries());
    is_known_ = call.inputs.template next<unsigned char>(grid.entries());
  }

  const Pass& pass(int role) const { return programs[role].passes[0]; }
  const BlockShape& shape(int role) const { return (role % 2 ? grid.columns : grid.rows).shape; }
  Index strips(int role) const { return role % 2 ? grid.row_strips() : grid.column_strips(); }

  // The known values as a real matrix, with a mark at the other entries.
  Buffer<T> known_values() const {
    Buffer<T> known(grid.entries());
    grid.for_each_entry([&](Index own, Index given) {
      Bits<T> bits;
      std::memcpy(&bits, values_ + given, sizeof bits);
      // A given NaN with just the bits of the mark becomes another NaN.
      bits = (bits - (bits == kUnknownBits)) | -Bits<T>{!is_known_[given]};
      std::memcpy(known.get() + own, &bits, sizeof bits);
    });
    return known;
  }

  const Grid<T> grid;
  const Index steps;
  Program programs[kRoles];
  Parameters parameters[kRoles];
  // Of one step.
  double work = 0;

 private:
  const T* values_;
  const unsigned char* is_known_;
};

}  // namespace tn
