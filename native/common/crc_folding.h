// Shortens the input of zlib's CRC-32 by carry-less multiplication, which Node's build of zlib does not use.
#pragma once

#include <optional>

#include "common/bytes.h"

namespace croupier {

// The CRC of `remainder` and then `rest`, begun from 0xFFFFFFFF, is that of the whole input.
struct FoldedCrc {
  uint8_t remainder[64];
  Bytes rest;  // under 64 bytes
};

// `crc` is that of what came before `bytes`. Nothing if they are few, or the CPU cannot.
std::optional<FoldedCrc> foldCrc(uint32_t crc, Bytes bytes);

}  // namespace croupier
