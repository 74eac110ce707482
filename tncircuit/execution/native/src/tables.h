// Multiplies an operation's factors into its table, and carries derivatives back to the parameters.
// Both are done in double precision, whatever the precision of the state.
#pragma once

#include "program.h"

namespace tn {

// exp(i phase) for each phase, and four entries for each rotation.
struct Parameters {
  std::vector<Number> phases, rotations;
};

// Derivatives of a real loss. A complex one is that by the real part plus i times the other.
struct ParameterGradient {
  explicit ParameterGradient(const Program& program)
      : phases(program.n_phases), rotations(4 * program.n_rotations) {}

  std::vector<double> phases;
  std::vector<Number> rotations;
};

// One phase, or one matrix by rows, for each value of the controls. With conditions, as many
// identities follow, for the lanes in which those fail.
using Table = std::vector<Number>;

Table build_table(const Operation& operation, const Parameters& parameters);

// The inverse of each matrix, or nothing if any is too far from unitary to be undone accurately.
Table invert_table(const Operation& operation, const Table& table);

// `derivatives` is laid out as the table is. For a phase it is real, and by the angle.
void pull_back_table(const Operation& operation, const Parameters& parameters, Table derivatives,
                     ParameterGradient& gradient);

}  // namespace tn
