// Compresses and decompresses one block of bytes, as a standard LZ4 or ZSTD frame. Thread safe. Besides the
// memory that it is given, a call uses a fixed amount: about 1 MiB, or 8 MiB for LZ4's largest block size.
#pragma once

#include "common/bytes.h"

namespace croupier {

enum class Codec { kLz4, kZstd };

// The most that the frame of this many bytes can take.
size_t compressBound(Codec codec, size_t plainBytes);
// Returns the frame's length. `frame` has room for compressBound() bytes.
size_t compress(Codec codec, Bytes plain, MutableBytes frame);
// Returns whether `frames` is a series of whole, valid frames that fills `plain` exactly. It may be any
// bytes: nothing outside `plain` is written.
[[nodiscard]] bool decompress(Codec codec, Bytes frames, MutableBytes plain);

}  // namespace croupier
