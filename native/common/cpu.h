// Run-time choice of vector instructions. A loop is written once, and the compiler builds it for each level.
#pragma once

#include <cstddef>
#include <cstdint>

namespace croupier {

enum class VectorLevel : uint8_t { kPortable, kAvx2, kAvx512 };

// The best level that this CPU runs.
VectorLevel supportedVectorLevel();
// The level in use: the supported one, unless CROUPIER_VECTORS (`portable` or `avx2`) or a test lowers it.
VectorLevel vectorLevel();
// Uses `level`, or the supported one if that is lower. Safe on any thread at any time.
void limitVectorLevel(VectorLevel level);

namespace detail {

template <class Work>
[[gnu::flatten, gnu::noinline]] void runPortable(Work work) {
  work();
}

#ifdef __x86_64__
template <class Work>
[[gnu::flatten, gnu::target("avx2,bmi,bmi2")]] void runAvx2(Work work) {
  work();
}

template <class Work>
[[gnu::flatten, gnu::target("avx2,bmi,bmi2,avx512f,avx512bw,avx512dq,avx512vl")]] void runAvx512(Work work) {
  work();
}
#endif

}  // namespace detail

// Runs `work`, and all that it can inline, with the instructions of vectorLevel(). Capture by value, so
// that the compiler knows that the loop's stores change none of its parameters.
template <class Work>
void withVectors(Work work) {
#ifdef __x86_64__
  const VectorLevel level = vectorLevel();
  if (level == VectorLevel::kAvx512) return detail::runAvx512(work);
  if (level == VectorLevel::kAvx2) return detail::runAvx2(work);
#endif
  detail::runPortable(work);
}

// out[i] = valueAt(i) for each i below `count`, under withVectors().
template <class T, class ValueAt>
void vectorFill(T* out, size_t count, ValueAt valueAt) {
  withVectors([=] {
    const ValueAt local = valueAt;
    T* const to = out;
    for (size_t i = 0, end = count; i < end; ++i) to[i] = static_cast<T>(local(i));
  });
}

}  // namespace croupier
