#include "program.h"

#include <algorithm>

namespace tn {
namespace {

constexpr Index kMostParameters = Index{1} << kMostWires;

std::vector<int> read_wires(Reader& reader, int n_wires) {
  std::vector<int> wires(reader.next(0, n_wires));
  for (int& wire : wires) wire = reader.next(0, n_wires - 1);
  require(count(set_of(wires)) == int(wires.size()), "an operation names a wire twice");
  return wires;
}

Factor read_factor(Reader& reader, const Program& program, const Operation& operation) {
  Factor factor;
  factor.source = Source(reader.next(0, int(Source::kDaggeredRotation)));
  factor.start = reader.next(0, kMostParameters);
  factor.target = reader.next(-1, program.n_wires - 1);
  const Wires targets = operation.is_matrix() ? set_of(operation.targets) : 0;
  require(factor.is_phase() ? factor.target < 0 : (only(factor.target) & targets) != 0,
          "a gate mixes a wire that its operation does not");
  Wires free = (set_of(operation.controls) | targets) & ~only(factor.target);
  Index last = factor.start;
  factor.selectors.resize(reader.next(0, program.n_wires));
  for (auto& [wire, stride] : factor.selectors) {
    wire = reader.next(0, program.n_wires - 1);
    last += stride = reader.next(factor.is_phase() ? 0 : 1, kMostParameters);
    require(free & only(wire), "a gate reads a wire that its operation does not");
    free &= ~only(wire);
  }
  require(factor.source == Source::kHadamard ||
              last < (factor.is_phase() ? program.n_phases : program.n_rotations),
          "a gate reads past the end of the parameters");
  return factor;
}

Operation read_operation(Reader& reader, const Program& program) {
  Operation operation;
  operation.kind = Kind(reader.next(0, kKinds - 1));
  operation.targets = read_wires(reader, program.n_wires);
  operation.controls = read_wires(reader, program.n_wires);
  operation.conditions = set_of(read_wires(reader, program.n_wires));
  const int targets[kKinds] = {0, 1, 1, 2};
  require(int(operation.targets.size()) == targets[int(operation.kind)],
          "an operation has the wrong number of targets");
  require(!(set_of(operation.targets) & set_of(operation.controls)),
          "a wire is both a target and a control");
  require(!(operation.conditions & (set_of(operation.targets) | set_of(operation.controls))),
          "a condition is also a target or a control");
  require(!operation.conditions || operation.kind != Kind::kButterfly,
          "a butterfly has conditions");
  for (Index left = reader.length(); left > 0; --left)
    operation.factors.push_back(read_factor(reader, program, operation));
  return operation;
}

}  // namespace

Program read_program(Reader& reader) {
  Program program;
  program.n_wires = reader.next(1, kMostWires);
  program.n_phases = reader.next(0, kMostParameters);
  program.n_rotations = reader.next(0, kMostParameters);
  program.passes.resize(reader.length());
  require(!program.passes.empty(), "a program needs a pass");
  for (Pass& pass : program.passes) {
    for (Index left = reader.length(); left > 0; --left)
      pass.push_back(read_operation(reader, program));
    require(count(mixed_wires(pass)) <= kMostBlockBits - 8, "a pass mixes too many wires");
    require(count_butterflies(pass) <= kMostButterflies, "a pass has too many butterflies");
  }
  return program;
}

Wires set_of(const std::vector<int>& wires) {
  Wires set = 0;
  for (int wire : wires) set |= only(wire);
  return set;
}

Wires mixed_wires(const Pass& pass) {
  Wires mixed = 0;
  for (const Operation& operation : pass) mixed |= set_of(operation.targets);
  return mixed;
}

int count_butterflies(const Pass& pass) {
  return std::count_if(pass.begin(), pass.end(),
                       [](const Operation& each) { return each.kind == Kind::kButterfly; });
}

}  // namespace tn
