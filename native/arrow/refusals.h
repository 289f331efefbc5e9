#pragma once

#include <string>
#include <type_traits>

#include "arrow/type.h"
#include "common/error.h"

namespace croupier::arrow {

// Joins strings and whole numbers.
template <class... Parts>
[[gnu::cold, gnu::noinline]] std::string sentence(const Parts&... parts) {
  std::string text;
  const auto append = [&](const auto& part) {
    if constexpr (std::is_integral_v<std::remove_cvref_t<decltype(part)>>) {
      text += std::to_string(part);
    } else {
      text += part;
    }
  };
  (append(parts), ...);
  return text;
}

[[noreturn, gnu::cold]] inline void malformed(const std::string& fault) {
  throw Error("invalid-batch",
              "The Arrow data is malformed: " + fault + ". Check the program that wrote it.");
}

[[noreturn, gnu::cold]] inline void malformed(const Type& type, const std::string& fault) {
  malformed(sentence("column \"", type.name, "\" ", fault));
}

}  // namespace croupier::arrow
