// A blob as it lies on disk if compressing it pays. Its two parts, which a page's gap separates in memory,
// are LZ4 blocks of their own. Thread safe.
//
//   | "CRLZ" | u32 length of the head | u32 length of the head's block | the head's block | the data's block
//   |
#pragma once

#include "common/bytes.h"

namespace croupier {

// Returns the packed length, or 0 if the packed blob does not fit `to`. `data` may be empty.
size_t packBlob(Bytes head, Bytes data, MutableBytes to);
// Returns whether `packed`, which may be any bytes, is valid and fills `plain` exactly.
[[nodiscard]] bool unpackBlob(Bytes packed, MutableBytes plain);

}  // namespace croupier
