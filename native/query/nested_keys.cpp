#include "query/nested_keys.h"

#include <algorithm>

#include "arrow/row_layout.h"

namespace croupier::query {
namespace {

using arrow::Kind;
using arrow::Type;

uint64_t normalized(uint64_t bits, uint32_t width) {
  const uint64_t infinity = width == 8 ? 0x7FF0000000000000 : width == 4 ? 0x7F800000 : 0x7C00;
  const uint64_t magnitude = bits & ((uint64_t{1} << (8 * width - 1)) - 1);
  return magnitude == 0 ? 0 : magnitude > infinity ? UINT64_MAX : bits;
}

// Walks a payload as far as the end of a window, and rewrites the floats that overlap the window's copy.
struct Walk {
  const uint8_t *begin, *end;
  uint8_t* copy;

  void rewrite(const Type& type, const uint8_t* values, size_t count) const {
    if (!type.is(FlatKind::kFloat)) return;
    const uint32_t width = type.flat.width;
    for (size_t i = begin > values ? (begin - values) / width : 0; i < count && values + i * width < end;
         ++i) {
      uint64_t bits = normalized(arrow::unsignedAt(values, i, width), width);
      for (const uint8_t *at = values + i * width, *last = at + width; at < last; ++at, bits >>= 8) {
        if (at >= begin && at < end) copy[at - begin] = static_cast<uint8_t>(bits);
      }
    }
  }

  // These return where the value ends, or any place past the window once they have reached that.
  const uint8_t* value(const Type& type, const uint8_t* at) const {
    return *at ? payload(type.values(), at + 1) : at + 1;
  }

  const uint8_t* payload(const Type& type, const uint8_t* at) const {
    if (type.kind == Kind::kFlat) {
      rewrite(type, at, 1);
      return arrow::skipPayload(type, at);
    }
    if (type.kind == Kind::kStruct) {
      for (size_t i = 0; i < type.children.size() && at < end; ++i) at = value(type.children[i], at);
      return at;
    }
    const size_t count = type.kind == Kind::kFixedList ? type.width : arrow::readVarint(at);
    const Type& item = type.children[0].values();
    if (item.isPacked()) {
      at += arrow::bitmapBytes(count);
      rewrite(item, at, count);
      return at + count * item.fixedBytes();
    }
    for (size_t i = 0; i < count && at < end; ++i) at = value(item, at);
    return at;
  }
};

}  // namespace

void copyNormalized(const Type& type, Bytes payload, size_t offset, MutableBytes window) {
  if (window.empty()) return;
  const uint8_t* begin = payload.data() + offset;
  std::copy_n(begin, window.size(), window.data());
  Walk{begin, begin + window.size(), window.data()}.payload(type, payload.data());
}

}  // namespace croupier::query
