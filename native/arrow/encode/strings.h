// A loop over a validated column of strings or binaries, specialised for each layout.
#pragma once

#include "arrow/read/array.h"

namespace croupier::arrow {

struct StringAt {
  const uint8_t* bytes;
  uint32_t length;   // 0 for a null
  size_t following;  // bytes that may be read from `bytes` on, the string's own included
};

namespace detail {

inline constexpr StringAt kNoString = {kZeros, 0, sizeof kZeros};

template <class Offset>
struct OffsetStrings {
  const uint8_t* offsets;
  Bytes data;

  StringAt operator()(size_t index) const {
    const size_t start = load<Offset>(offsets + index * sizeof(Offset));
    const size_t end = load<Offset>(offsets + (index + 1) * sizeof(Offset));
    return {data.data() + start, static_cast<uint32_t>(end - start), data.size() - start};
  }
};

// Short and long strings come mixed, so this picks by index where a branch would be mispredicted.
struct ViewStrings {
  Bytes views;
  const Bytes* buffers;

  StringAt operator()(size_t index) const {
    const uint8_t* view = views.data() + index * 16;
    const uint32_t length = load<uint32_t>(view);
    const size_t outside = length > 12, mask = -outside;
    const Bytes* const tables[2] = {&views, buffers};
    const Bytes buffer = tables[outside][load<uint32_t>(view + 8) & mask];
    const size_t start = (load<uint32_t>(view + 12) & mask) | ((index * 16 + 4) & ~mask);
    return {buffer.data() + start, length, buffer.size() - start};
  }
};

[[gnu::always_inline]] inline StringAt stringAt(const Array& array, size_t index) {
  if (array.type->flat.width == 4) return OffsetStrings<uint32_t>{array.values.data(), array.data}(index);
  if (array.type->flat.width == 8) return OffsetStrings<uint64_t>{array.values.data(), array.data}(index);
  return ViewStrings{array.values, array.viewData.data()}(index);
}

struct CodedStrings {
  const uint8_t* indexes;
  uint32_t indexWidth;
  const Array* entries;

  StringAt operator()(size_t index) const {
    return stringAt(*entries, unsignedAt(indexes, index, indexWidth));
  }
};

template <class Strings, class Visit>
[[gnu::always_inline]] inline void visitStrings(const Strings strings, const uint8_t* validity, size_t first,
                                                size_t count, Visit& visit) {
  if (validity) {
    for (size_t i = 0; i < count; ++i) visit(i, bitAt(validity, first + i) ? strings(first + i) : kNoString);
  } else {
    for (size_t i = 0; i < count; ++i) visit(i, strings(first + i));
  }
}

}  // namespace detail

// Calls visit(i, StringAt) for element `first + i`, for each i below `count`. The array's values are
// strings, binaries or nulls.
template <class Visit>
[[gnu::always_inline]] inline void forEachString(const Array& array, size_t first, size_t count,
                                                 Visit visit) {
  using namespace detail;
  const uint8_t *values = array.values.data(), *validity = array.validity;
  if (const Array* entries = plainEntries(array)) {
    visitStrings(CodedStrings{values, array.type->flat.width, entries}, validity, first, count, visit);
  } else if (!array.type->isString()) {
    for (size_t i = 0; i < count; ++i) {
      const Element element = resolve(array, first + i);
      visit(i, element ? stringAt(*element.array, element.index) : kNoString);
    }
  } else if (array.type->flat.width == 4) {
    visitStrings(OffsetStrings<uint32_t>{values, array.data}, validity, first, count, visit);
  } else if (array.type->flat.width == 8) {
    visitStrings(OffsetStrings<uint64_t>{values, array.data}, validity, first, count, visit);
  } else {
    visitStrings(ViewStrings{array.values, array.viewData.data()}, validity, first, count, visit);
  }
}

}  // namespace croupier::arrow
