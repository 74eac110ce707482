// The handler through which a compiled JAX function calls the kernel.
#include "entry.h"
#include "xla/ffi/api/ffi.h"

namespace {

namespace ffi = xla::ffi;

ffi::Error handle(std::string_view instruction_set, ffi::Span<const std::int64_t> request,
                  ffi::RemainingArgs inputs, ffi::RemainingRets outputs) {
  std::vector<tn::Span> arrays;
  const auto add = [&](const ffi::AnyBuffer& buffer) {
    arrays.push_back({buffer.untyped_data(), std::int64_t(buffer.size_bytes())});
  };
  for (size_t i = 0; i < inputs.size(); ++i) {
    const auto buffer = inputs.get<ffi::AnyBuffer>(i);
    if (buffer.has_error()) return buffer.error();
    add(*buffer);
  }
  for (size_t i = 0; i < outputs.size(); ++i) {
    auto buffer = outputs.get<ffi::AnyBuffer>(i);
    if (buffer.has_error()) return buffer.error();
    add(**buffer);
  }
  char message[kTnMessageBytes];
  const TnStatus status =
      tn_call(std::string(instruction_set).c_str(), request.begin(), request.size(), arrays.data(),
              inputs.size(), outputs.size(), message);
  if (status == kTnDone) return ffi::Error::Success();
  return {
      status == kTnRefused ? ffi::ErrorCode::kInvalidArgument : ffi::ErrorCode::kResourceExhausted,
      message};
}

}  // namespace

TN_EXPORT XLA_FFI_Error* tn_xla_handler(XLA_FFI_CallFrame* frame) {
  static auto* handler = ffi::Ffi::Bind()
                             .Attr<std::string_view>("instruction_set")
                             .Attr<ffi::Span<const std::int64_t>>("request")
                             .RemainingArgs()
                             .RemainingRets()
                             .To(handle)
                             .release();
  return handler->Call(frame);
}
