// The arrays of an outgoing message, in the order of Arrow's metadata.
#pragma once

#include <vector>

#include "common/bytes.h"

namespace croupier::arrow {

struct OutputArrays {
  struct Node {
    uint64_t length, nulls;
  };
  struct Part {
    size_t offset, bytes;
    std::vector<uint8_t> built;  // empty where the bytes are written in place
  };

  std::vector<Node> nodes;
  std::vector<Part> buffers;
  std::vector<uint64_t> variadicCounts;
  size_t bodyBytes = 0;

  // Room for a buffer that is written in place. Returns its offset in the body.
  size_t reserve(size_t bytes) {
    buffers.push_back({bodyBytes, bytes, {}});
    bodyBytes += roundUp(bytes, 8);
    return buffers.back().offset;
  }

  void add(std::vector<uint8_t> built) {
    reserve(built.size());
    buffers.back().built = std::move(built);
  }

  void append(OutputArrays&& other) {
    nodes.insert(nodes.end(), other.nodes.begin(), other.nodes.end());
    variadicCounts.insert(variadicCounts.end(), other.variadicCounts.begin(), other.variadicCounts.end());
    for (Part& part : other.buffers) add(std::move(part.built));
  }

  // Writes the built buffers, and the padding of all.
  void write(uint8_t* body) const {
    for (const auto& [offset, bytes, built] : buffers) {
      if (!built.empty()) std::memcpy(body + offset, built.data(), bytes);
      if (bytes % 8 != 0) std::memset(body + offset + bytes, 0, 8 - bytes % 8);
    }
  }
};

}  // namespace croupier::arrow
