#pragma once

#include <stdexcept>
#include <string>

namespace croupier {

// A refusal that reaches the user. `code` is one of the API's error codes, as a string literal; the
// message names the cause, the figures and the remedy.
class Error : public std::runtime_error {
 public:
  Error(const char* code, const std::string& detail) : std::runtime_error(detail), code_(code) {}
  const char* code() const noexcept { return code_; }

 private:
  const char* code_;
};

}  // namespace croupier
