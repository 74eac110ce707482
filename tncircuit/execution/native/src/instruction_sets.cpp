#include "instruction_sets.h"

#define TN_DECLARE(name)                    \
  extern const Loops<float> name##_float;   \
  extern const Loops<double> name##_double; \
  extern const ArrayLoops name##_arrays;    \
  static const InstructionSet name = {&name##_float, &name##_double, &name##_arrays}

namespace tn {

TN_DECLARE(baseline);
#ifdef TN_HAS_avx2
TN_DECLARE(avx2);
#endif
#ifdef TN_HAS_avx512
TN_DECLARE(avx512);
#endif
#ifdef TN_HAS_wide
TN_DECLARE(wide);
#endif

const InstructionSet* find_instruction_set(std::string_view name) {
#ifdef TN_HAS_avx2
  if (name == "avx2" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &avx2;
#endif
#ifdef TN_HAS_avx512
  if (name == "avx512" && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
    return &avx512;
#endif
#ifdef TN_HAS_wide
  if (name == "wide") return &wide;
#endif
  return name == "baseline" ? &baseline : nullptr;
}

}  // namespace tn
