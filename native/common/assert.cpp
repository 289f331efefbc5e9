#include "common/assert.h"

#include <cstdio>

#include "common/assertion_failure.h"

namespace croupier {

void failAssertion(const char* condition, const char* file, int line) {
  throw AssertionFailure(std::string("The assertion `") + condition + "` failed at " + file + ":" +
                         std::to_string(line) + ". This is a bug in Croupier: please report it.");
}

void reportFailedCleanUp(const std::exception& failure) noexcept {
  std::fprintf(stderr, "Croupier could not free some memory. %s\n", failure.what());
}

}  // namespace croupier
