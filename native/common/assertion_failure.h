#pragma once

#include "common/error.h"

namespace croupier {

// What CROUPIER_ASSERT throws. The binding tells it from other errors, since it must fail the shuffle too.
class AssertionFailure : public Error {
 public:
  explicit AssertionFailure(const std::string& detail) : Error("internal", detail) {}
};

}  // namespace croupier
