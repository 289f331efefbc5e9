#include "common/cpu.h"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <string_view>

namespace croupier {
namespace {

VectorLevel limitFromEnvironment() {
  const char* setting = std::getenv("CROUPIER_VECTORS");
  const std::string_view name = setting ? setting : "";
  if (name == "portable") return VectorLevel::kPortable;
  return name == "avx2" ? VectorLevel::kAvx2 : VectorLevel::kAvx512;
}

std::atomic<VectorLevel>& levelInUse() {
  static std::atomic<VectorLevel> level{std::min(supportedVectorLevel(), limitFromEnvironment())};
  return level;
}

}  // namespace

VectorLevel supportedVectorLevel() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return wide ? VectorLevel::kAvx512 : VectorLevel::kAvx2;
  }
#endif
  return VectorLevel::kPortable;
}

VectorLevel vectorLevel() { return levelInUse().load(std::memory_order_relaxed); }

void limitVectorLevel(VectorLevel level) {
  levelInUse().store(std::min(level, supportedVectorLevel()), std::memory_order_relaxed);
}

}  // namespace croupier
