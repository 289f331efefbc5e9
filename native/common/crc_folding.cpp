#include "common/crc_folding.h"

#ifdef __x86_64__
#include <wmmintrin.h>
#endif

namespace croupier {

#ifdef __x86_64__
namespace {

// Each lane of 16 bytes is multiplied on by 512 bits, modulo the polynomial, and added to the bytes there.
[[gnu::target("pclmul")]] FoldedCrc fold(uint32_t crc, Bytes bytes) {
  const __m128i factors = _mm_set_epi64x(0x1c6e41596, 0x154442bd4);  // x^480 and x^544, reflected
  const auto* from = reinterpret_cast<const __m128i*>(bytes.data());
  const size_t blocks = bytes.size() / 64;
  __m128i lanes[4];
  for (size_t lane = 0; lane < 4; ++lane) lanes[lane] = _mm_loadu_si128(from + lane);
  lanes[0] ^= _mm_cvtsi32_si128(~crc);
  for (size_t block = 1; block < blocks; ++block) {
    __builtin_prefetch(from + 4 * block + 64);
    for (size_t lane = 0; lane < 4; ++lane) {
      lanes[lane] = _mm_clmulepi64_si128(lanes[lane], factors, 0x00) ^
                    _mm_clmulepi64_si128(lanes[lane], factors, 0x11) ^
                    _mm_loadu_si128(from + 4 * block + lane);
    }
  }
  FoldedCrc folded{{}, bytes.subspan(64 * blocks)};
  std::memcpy(folded.remainder, lanes, sizeof lanes);
  return folded;
}

}  // namespace
#endif

std::optional<FoldedCrc> foldCrc([[maybe_unused]] uint32_t crc, [[maybe_unused]] Bytes bytes) {
#ifdef __x86_64__
  if (bytes.size() >= 256 && __builtin_cpu_supports("pclmul")) return fold(crc, bytes);
#endif
  return std::nullopt;
}

}  // namespace croupier
