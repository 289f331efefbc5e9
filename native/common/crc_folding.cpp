#include "common/crc_folding.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "common/cpu.h"

namespace croupier {

#ifdef __x86_64__
namespace {

// Each lane of 16 bytes is multiplied on by 512 bits, modulo the polynomial, and added to the bytes there.
constexpr long long kLowFactor = 0x154442bd4, kHighFactor = 0x1c6e41596;  // x^544 and x^480, reflected
constexpr size_t kAheadBytes = 2048;

// Both fold `blocks` of 64 bytes into `remainder`.
[[gnu::target("pclmul")]] void fold(uint8_t* remainder, const uint8_t* bytes, size_t blocks) {
  const __m128i factors = _mm_set_epi64x(kHighFactor, kLowFactor);
  __m128i lanes[4];
  std::memcpy(lanes, remainder, sizeof lanes);
  for (; blocks > 0; --blocks, bytes += 64) {
    __builtin_prefetch(bytes + kAheadBytes);
    for (size_t lane = 0; lane < 4; ++lane) {
      lanes[lane] = _mm_clmulepi64_si128(lanes[lane], factors, 0x00) ^
                    _mm_clmulepi64_si128(lanes[lane], factors, 0x11) ^
                    _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes) + lane);
    }
  }
  std::memcpy(remainder, lanes, sizeof lanes);
}

[[gnu::target("avx2,vpclmulqdq")]] void foldPairs(uint8_t* remainder, const uint8_t* bytes, size_t blocks) {
  const __m256i factors = _mm256_set_epi64x(kHighFactor, kLowFactor, kHighFactor, kLowFactor);
  __m256i pairs[2];
  std::memcpy(pairs, remainder, sizeof pairs);
  for (; blocks > 0; --blocks, bytes += 64) {
    __builtin_prefetch(bytes + kAheadBytes);
    for (size_t pair = 0; pair < 2; ++pair) {
      pairs[pair] = _mm256_clmulepi64_epi128(pairs[pair], factors, 0x00) ^
                    _mm256_clmulepi64_epi128(pairs[pair], factors, 0x11) ^
                    _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes) + pair);
    }
  }
  std::memcpy(remainder, pairs, sizeof pairs);
}

}  // namespace
#endif

std::optional<FoldedCrc> foldCrc([[maybe_unused]] uint32_t crc, [[maybe_unused]] Bytes bytes) {
#ifdef __x86_64__
  if (bytes.size() >= 256 && __builtin_cpu_supports("pclmul")) {
    const size_t blocks = bytes.size() / 64;
    FoldedCrc folded{{}, bytes.subspan(64 * blocks)};
    std::memcpy(folded.remainder, bytes.data(), 64);
    store(folded.remainder, load<uint32_t>(folded.remainder) ^ ~crc);
    const bool inPairs = vectorLevel() >= VectorLevel::kAvx2 && __builtin_cpu_supports("vpclmulqdq");
    (inPairs ? foldPairs : fold)(folded.remainder, bytes.data() + 64, blocks - 1);
    return folded;
  }
#endif
  return std::nullopt;
}

}  // namespace croupier
