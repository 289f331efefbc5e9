// What a libFuzzer target needs. Each *_fuzz.cpp includes this once and defines the two functions.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <string>
#include <vector>

#include "common/bytes.h"

namespace croupier::fuzz {

// Valid inputs to start from.
std::vector<std::vector<uint8_t>> makeSeeds();
// Returns whether the input was taken.
bool tryInput(Bytes input);

inline void require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "It does not hold that %s\n", what);
  std::abort();
}

}  // namespace croupier::fuzz

// Writes the seeds into the folder that CROUPIER_FUZZ_SEEDS names, before libFuzzer reads it.
extern "C" int LLVMFuzzerInitialize(int*, char***) {
  const char* folder = std::getenv("CROUPIER_FUZZ_SEEDS");
  if (!folder) return 0;
  size_t number = 0;
  for (const std::vector<uint8_t>& seed : croupier::fuzz::makeSeeds()) {
    std::ofstream(std::string(folder) + "/seed-" + std::to_string(number++), std::ios::binary)
        .write(reinterpret_cast<const char*>(seed.data()), seed.size());
    croupier::fuzz::require(croupier::fuzz::tryInput(seed), "every seed is taken");
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  croupier::fuzz::tryInput({data, size});
  return 0;
}
