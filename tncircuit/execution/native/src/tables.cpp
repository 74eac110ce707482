#include "tables.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace tn {
namespace {

constexpr double kRootHalf = 0.70710678118654752440;

// Two Newton steps take a matrix this close to unitary to its inverse, in full precision.
constexpr double kUnitaryTolerance = 1e-4;

using Matrix = std::array<Number, 16>;
using Gate = std::array<Number, 4>;

// A factor whose wires are bits of one index: the operation's targets, if it is a matrix, then its
// controls.
struct Placed {
  const Factor* factor;
  Index required = 0, used = 0, target = 0;
  std::vector<std::pair<Index, Index>> strides;

  bool acts_at(Index index) const { return (index & required) == required; }
  Index number_at(Index index) const {
    Index number = factor->start;
    for (auto [bit, stride] : strides) number += index & bit ? stride : 0;
    return number;
  }
  double sign() const { return factor->source == Source::kPhase ? 1 : -1; }

  Number phase_at(Index index, const Parameters& parameters) const {
    if (!acts_at(index)) return 1;
    const Number phase = parameters.phases[number_at(index)];
    return {phase.real(), sign() * phase.imag()};
  }
  Gate gate_at(Index index, const Parameters& parameters) const {
    if (factor->source == Source::kHadamard) return {kRootHalf, kRootHalf, kRootHalf, -kRootHalf};
    const Number* m = &parameters.rotations[4 * number_at(index)];
    if (factor->source == Source::kRotation) return {m[0], m[1], m[2], m[3]};
    return {conj(m[0]), conj(m[2]), conj(m[1]), conj(m[3])};
  }
};

std::vector<Placed> place(const Operation& operation) {
  Index bits[kMostWires] = {}, next = 1;
  if (operation.is_matrix())
    for (int wire : operation.targets) bits[wire] = next, next *= 2;
  for (int wire : operation.controls) bits[wire] = next, next *= 2;
  std::vector<Placed> all;
  for (const Factor& factor : operation.factors) {
    Placed& placed = all.emplace_back();
    placed.factor = &factor;
    if (!factor.is_phase()) placed.target = bits[factor.target];
    for (auto [wire, stride] : factor.selectors) {
      placed.used |= bits[wire];
      if (stride) placed.strides.emplace_back(bits[wire], stride);
      if (!stride) placed.required |= bits[wire];
    }
  }
  return all;
}

// Whether the factor joins a table of phases when that has grown to `size` entries.
bool joins_at(const Placed& placed, Index size) {
  return placed.used < size && 2 * placed.used >= size - 1;
}

// The table doubles once for each control, so a factor on the first few costs only a few products.
Table build_phases(const Operation& operation, const Parameters& parameters) {
  const std::vector<Placed> factors = place(operation);
  Table table(operation.table_size(), 1);
  for (Index size = 1; size <= Index(table.size()); size *= 2) {
    std::copy_n(table.begin(), size / 2, table.begin() + size / 2);
    for (const Placed& placed : factors) {
      if (!joins_at(placed, size)) continue;
      for (Index i = placed.required; i < size; i = (i + 1) | placed.required)
        table[i] *= placed.phase_at(i, parameters);
    }
  }
  return table;
}

void pull_back_phases(const Operation& operation, Table& derivatives, ParameterGradient& gradient) {
  const std::vector<Placed> factors = place(operation);
  for (Index size = derivatives.size(); size >= 1; size /= 2) {
    for (const Placed& placed : factors) {
      if (!joins_at(placed, size)) continue;
      for (Index i = placed.required; i < size; i = (i + 1) | placed.required)
        gradient.phases[placed.number_at(i)] += placed.sign() * derivatives[i].real();
    }
    for (Index i = 0; i < size / 2; ++i) derivatives[i] += derivatives[i + size / 2];
  }
}

Matrix identity(int side) {
  Matrix matrix = {};
  for (int i = 0; i < side; ++i) matrix[i * side + i] = 1;
  return matrix;
}

void mix_rows(const Gate& gate, int side, Number* upper, Number* lower) {
  for (int column = 0; column < side; ++column) {
    const Number a = upper[column], b = lower[column];
    upper[column] = gate[0] * a + gate[1] * b;
    lower[column] = gate[2] * a + gate[3] * b;
  }
}

// Multiplies the matrix of one value of the controls by a factor, from the left.
void absorb(const Placed& placed, const Parameters& parameters, Index value, int side,
            Number* matrix) {
  for (int row = 0; row < side; ++row) {
    const Index index = value * side + row;
    Number* entries = matrix + row * side;
    if (placed.factor->is_phase()) {
      if (!placed.acts_at(index)) continue;
      const Number phase = placed.phase_at(index, parameters);
      for (int column = 0; column < side; ++column) entries[column] *= phase;
    } else if (!(row & placed.target)) {
      mix_rows(placed.gate_at(index, parameters), side, entries, entries + placed.target * side);
    }
  }
}

// The table doubles when a factor first reads a control, as for phases.
Table build_matrices(const Operation& operation, const Parameters& parameters) {
  const int side = operation.side(), area = side * side;
  Table table(operation.table_size());
  std::copy_n(identity(side).begin(), area, table.begin());
  Index built = 1;
  const auto grow_past = [&](Index value) {
    for (; built <= value; built *= 2)
      std::copy_n(table.begin(), built * area, table.begin() + built * area);
  };
  for (const Placed& placed : place(operation)) {
    grow_past(placed.used / side);
    for (Index value = 0; value < built; ++value)
      absorb(placed, parameters, value, side, &table[value * area]);
  }
  grow_past(table.size() / area - 1);
  return table;
}

Number dot(int side, const Number* conjugated, const Number* other) {
  Number sum = 0;
  for (int i = 0; i < side; ++i) sum += conj(conjugated[i]) * other[i];
  return sum;
}

// The reverse of `absorb`, which found `before`. `derivative` is by the matrix that it left.
void pull_back_factor(const Placed& placed, const Parameters& parameters, Index value, int side,
                      const Number* before, Number* derivative, ParameterGradient& gradient) {
  const Source source = placed.factor->source;
  for (int row = 0; row < side; ++row) {
    const Index index = value * side + row, at = row * side, apart = placed.target * side;
    if (placed.factor->is_phase()) {
      if (!placed.acts_at(index)) continue;
      const Number undo = conj(placed.phase_at(index, parameters));
      for (int column = 0; column < side; ++column) derivative[at + column] *= undo;
      gradient.phases[placed.number_at(index)] +=
          placed.sign() * dot(side, before + at, derivative + at).imag();
    } else if (!(row & placed.target)) {
      for (int entry = 0; entry < 4 && source != Source::kHadamard; ++entry) {
        const int out = entry / 2, in = entry % 2;
        const Number sum = dot(side, before + at + in * apart, derivative + at + out * apart);
        Number* rotation = &gradient.rotations[4 * placed.number_at(index)];
        if (source == Source::kRotation) rotation[entry] += sum;
        if (source == Source::kDaggeredRotation) rotation[2 * in + out] += conj(sum);
      }
      const Gate m = placed.gate_at(index, parameters);
      mix_rows({conj(m[0]), conj(m[2]), conj(m[1]), conj(m[3])}, side, derivative + at,
               derivative + at + apart);
    }
  }
}

void pull_back_matrices(const Operation& operation, const Parameters& parameters,
                        Table& derivatives, ParameterGradient& gradient) {
  const int side = operation.side(), area = side * side;
  const std::vector<Placed> factors = place(operation);
  Table products((factors.size() + 1) * area);
  std::copy_n(identity(side).begin(), area, products.begin());
  for (Index value = 0; value * area < Index(derivatives.size()); ++value) {
    for (size_t i = 1; i < factors.size(); ++i) {
      std::copy_n(&products[(i - 1) * area], area, &products[i * area]);
      absorb(factors[i - 1], parameters, value, side, &products[i * area]);
    }
    for (size_t i = factors.size(); i-- > 0;)
      pull_back_factor(factors[i], parameters, value, side, &products[i * area],
                       &derivatives[value * area], gradient);
  }
}

// Adds `sign` times the product of `a` and `b` to `sum`.
void add_product(int side, double sign, const Number* a, const Number* b, Number* sum) {
  for (int row = 0; row < side; ++row)
    for (int column = 0; column < side; ++column)
      for (int i = 0; i < side; ++i)
        sum[row * side + column] += sign * a[row * side + i] * b[i * side + column];
}

}  // namespace

Table build_table(const Operation& operation, const Parameters& parameters) {
  Table table = (operation.is_matrix() ? build_matrices : build_phases)(operation, parameters);
  if (operation.conditions) {
    const Table idle = build_table({operation.kind, operation.targets, operation.controls, {}}, {});
    table.insert(table.end(), idle.begin(), idle.end());
  }
  return table;
}

Table invert_table(const Operation& operation, const Table& table) {
  const int side = operation.side(), area = side * side;
  Table inverses(table.size());
  for (size_t at = 0; at < table.size(); at += area) {
    Number* inverse = &inverses[at];
    for (int i = 0; i < area; ++i) inverse[i] = conj(table[at + i % side * side + i / side]);
    for (int step = 0; step < 2; ++step) {
      Matrix error = identity(side), guess;
      add_product(side, -1, &table[at], inverse, error.data());
      for (int i = 0; i < area; ++i)
        if (!(norm(error[i]) < kUnitaryTolerance * kUnitaryTolerance)) return {};
      std::copy_n(inverse, area, guess.begin());
      add_product(side, 1, guess.data(), error.data(), inverse);
    }
  }
  return inverses;
}

void pull_back_table(const Operation& operation, const Parameters& parameters, Table derivatives,
                     ParameterGradient& gradient) {
  derivatives.resize(operation.table_size());
  if (operation.is_matrix())
    return pull_back_matrices(operation, parameters, derivatives, gradient);
  pull_back_phases(operation, derivatives, gradient);
}

}  // namespace tn
