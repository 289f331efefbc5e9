// Run-time assertions on accounting and state. They are always compiled in, so keep them out of loops over
// rows.
#pragma once

#include <exception>

// If the condition is false, throws an `internal` Error that names it and its place. That fails the running
// job, and the engine then fails the job's shuffle. The process and the other shuffles go on, so assert
// before changing anything that shuffles share, and hold locks only through guards.
#define CROUPIER_ASSERT(condition) \
  (__builtin_expect(!(condition), 0) ? ::croupier::failAssertion(#condition, __FILE__, __LINE__) : void())

namespace croupier {

[[noreturn, gnu::cold]] void failAssertion(const char* condition, const char* file, int line);
[[gnu::cold]] void reportFailedCleanUp(const std::exception& failure) noexcept;

// For destructors, where an exception would end the process. If `release` throws, the failure goes to stderr
// and whatever it was freeing is leaked, which is safer than freeing memory that another may own by now. No
// job is left to fail: the object's job or shuffle is over already.
template <class Release>
void cleanUp(Release release) noexcept {
  try {
    release();
  } catch (const std::exception& failure) {
    reportFailedCleanUp(failure);
  }
}

}  // namespace croupier
