#pragma once

#include <cstddef>

namespace croupier {

// Calls act(i, locate(i)) for each i below `count`, in order, but locates four before it acts on any. Some
// CPUs make a load wait until the addresses of all earlier stores are known. Where `locate` loads what an
// address is made from, that wait is then paid once in four.
template <class Locate, class Act>
[[gnu::always_inline]] inline void forEachLocated(size_t count, Locate locate, Act act) {
  size_t i = 0;
  for (; i + 4 <= count; i += 4) {
    const auto first = locate(i), second = locate(i + 1), third = locate(i + 2), fourth = locate(i + 3);
    asm volatile("");
    act(i, first);
    act(i + 1, second);
    act(i + 2, third);
    act(i + 3, fourth);
  }
  for (; i < count; ++i) act(i, locate(i));
}

}  // namespace croupier
