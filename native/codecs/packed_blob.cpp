#include "codecs/packed_blob.h"

#include <lz4.h>

#include <algorithm>
#include <cstring>

namespace croupier {
namespace {

constexpr char kMagic[4] = {'C', 'R', 'L', 'Z'};

struct Header {
  char magic[sizeof kMagic];
  uint32_t headBytes, headBlockBytes;
};

// Returns 0 if the block does not fit.
size_t compressBlock(Bytes plain, MutableBytes to) {
  if (plain.size() > LZ4_MAX_INPUT_SIZE) return 0;
  return LZ4_compress_default(reinterpret_cast<const char*>(plain.data()), reinterpret_cast<char*>(to.data()),
                              plain.size(), std::min<size_t>(to.size(), LZ4_MAX_INPUT_SIZE));
}

bool decompressBlock(Bytes block, MutableBytes plain) {
  if (block.empty() || plain.empty()) return block.empty() && plain.empty();
  if (std::max(block.size(), plain.size()) > LZ4_MAX_INPUT_SIZE) return false;
  return LZ4_decompress_safe(reinterpret_cast<const char*>(block.data()),
                             reinterpret_cast<char*>(plain.data()), block.size(),
                             plain.size()) == static_cast<int>(plain.size());
}

}  // namespace

size_t packBlob(Bytes head, Bytes data, MutableBytes to) {
  if (head.empty() || to.size() <= sizeof(Header)) return 0;
  const MutableBytes blocks = to.subspan(sizeof(Header));
  const size_t headBlockBytes = compressBlock(head, blocks);
  if (headBlockBytes == 0) return 0;
  const size_t dataBlockBytes = data.empty() ? 0 : compressBlock(data, blocks.subspan(headBlockBytes));
  if (dataBlockBytes == 0 && !data.empty()) return 0;
  Header header{{}, static_cast<uint32_t>(head.size()), static_cast<uint32_t>(headBlockBytes)};
  std::memcpy(header.magic, kMagic, sizeof kMagic);
  store(to.data(), header);
  return sizeof(Header) + headBlockBytes + dataBlockBytes;
}

bool unpackBlob(Bytes packed, MutableBytes plain) {
  if (packed.size() < sizeof(Header)) return false;
  const auto header = load<Header>(packed.data());
  const Bytes blocks = packed.subspan(sizeof(Header));
  return std::memcmp(header.magic, kMagic, sizeof kMagic) == 0 && header.headBytes <= plain.size() &&
         header.headBlockBytes <= blocks.size() &&
         decompressBlock(blocks.first(header.headBlockBytes), plain.first(header.headBytes)) &&
         decompressBlock(blocks.subspan(header.headBlockBytes), plain.subspan(header.headBytes));
}

}  // namespace croupier
