// The library's C interface, which Python calls directly and XLA calls through xla.cpp.
#pragma once

#include "call.h"

#define TN_EXPORT extern "C" __attribute__((visibility("default")))

enum TnStatus { kTnDone, kTnRefused, kTnOutOfMemory };
constexpr int kTnMessageBytes = 200;

// Carries out a request on `arrays`, inputs first. Unless it is done, `message` says why.
TN_EXPORT TnStatus tn_call(const char* instruction_set, const std::int64_t* request,
                           std::int64_t request_size, const tn::Span* arrays, std::int64_t n_inputs,
                           std::int64_t n_outputs, char* message) noexcept;

// This thread's later calls give up soon after another thread sets `*flag`.
TN_EXPORT void tn_stop_on(const int* flag) noexcept;

// Single-precision lanes of an instruction set, or 0 if it cannot run here.
TN_EXPORT int tn_lanes(const char* instruction_set) noexcept;

// Sets the most threads to use, and returns how many the caller would get.
TN_EXPORT int tn_limit_threads(int most) noexcept;

// Keeps every thread multiplying and adding, and returns the number of real operations done.
TN_EXPORT double tn_saturate(const char* instruction_set, std::int64_t rounds) noexcept;
