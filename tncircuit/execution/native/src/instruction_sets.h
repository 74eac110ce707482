// Finds the copy of the inner loops for an instruction set.
#pragma once

#include <string_view>

#include "array_loops.h"

namespace tn {

struct InstructionSet {
  const Loops<float>* single;
  const Loops<double>* twice;
  const ArrayLoops* arrays;
};

// Null unless this library has the set and this processor can run it.
const InstructionSet* find_instruction_set(std::string_view name);

}  // namespace tn
