// Arrays over the buffers of a body, which they borrow. Buffers are little-endian and may be unaligned.
// Once loaded, an array's buffers are long enough for its length; only once it has been validated may the
// offsets and indexes in them be followed.
#pragma once

#include <algorithm>

#include "arrow/type.h"

namespace croupier::arrow {

struct Dictionary;

struct Array {
  const Type* type = nullptr;
  uint64_t length = 0;
  const uint8_t* validity = nullptr;  // null if no element is null, or the type has no such buffer
  Bytes values;                       // values, bits, offsets, views, indexes or type ids
  Bytes data;                         // a string's bytes, a list view's sizes, a dense union's offsets
  std::vector<Bytes> viewData;
  std::vector<Array> children;
  const Dictionary* dictionary = nullptr;
  uint64_t dictionaryLength = 0;  // the entries that had arrived when this array did

  bool isNull(size_t index) const { return validity ? !bitAt(validity, index) : type->is(FlatKind::kNull); }

  // Flat arrays only.
  FlatColumn flat(size_t first) const {
    return {type->flat, validity, values.data(), type->flat.width, data.data(), viewData, first, nullptr};
  }

  struct Range {
    uint64_t first, count;
  };

  // Lists of any kind: the elements of children[0] that list `index` holds.
  Range elements(size_t index) const {
    const uint32_t width = type->width;
    if (type->kind == Kind::kFixedList) return {index * width, width};
    const uint64_t first = unsignedAt(values.data(), index, width);
    if (type->kind == Kind::kListView) return {first, unsignedAt(data.data(), index, width)};
    return {first, unsignedAt(values.data(), index + 1, width) - first};
  }
};

// A dictionary batch and its deltas.
struct Dictionary {
  std::vector<const Array*> chunks;
  std::vector<uint64_t> starts;
  uint64_t length = 0;
};

// A value, after dictionaries and runs have been followed. A null has no array.
struct Element {
  const Array* array = nullptr;
  size_t index = 0;

  explicit operator bool() const { return array != nullptr; }
  // Any flat type but booleans.
  Bytes bytes() const { return array->flat(0).bytes(index); }
};

// The run that holds element `index`.
inline size_t runAt(const Array& runEnds, uint64_t index) {
  size_t low = 0, high = runEnds.length - 1;
  while (low < high) {
    const size_t middle = (low + high) / 2;
    if (unsignedAt(runEnds.values.data(), middle, runEnds.type->flat.width) > index) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

inline Element resolve(const Array& start, size_t index) {
  for (const Array* array = &start; !array->isNull(index);) {
    if (array->type->kind == Kind::kDictionary) {
      const auto& [chunks, starts, length] = *array->dictionary;
      index = unsignedAt(array->values.data(), index, array->type->flat.width);
      const size_t chunk =
          chunks.size() == 1 ? 0 : std::upper_bound(starts.begin(), starts.end(), index) - starts.begin() - 1;
      array = chunks[chunk];
      index -= starts[chunk];
    } else if (array->type->kind == Kind::kRunEnd) {
      index = runAt(array->children[0], index);
      array = &array->children[1];
    } else {
      return {array, index};
    }
  }
  return {};
}

// The entries of the usual dictionary array: one flat array with no nulls. Else null.
inline const Array* plainEntries(const Array& array) {
  if (array.type->kind != Kind::kDictionary || array.dictionary->chunks.size() != 1) return nullptr;
  const Array* entries = array.dictionary->chunks[0];
  const bool plain = entries->type->kind == Kind::kFlat && !entries->type->is(FlatKind::kNull);
  return plain && !entries->validity ? entries : nullptr;
}

// Calls visit(i) for each i below `count` where element `first + i` is null.
template <class Visit>
void forEachNull(const Array& array, size_t first, size_t count, Visit visit) {
  if (array.type->is(FlatKind::kNull)) {
    for (size_t i = 0; i < count; ++i) visit(i);
  } else if (array.type->isIndirect() && !plainEntries(array)) {
    for (size_t i = 0; i < count; ++i) {
      if (!resolve(array, first + i)) visit(i);
    }
  } else if (const uint8_t* validity = array.validity) {
    for (size_t byte = first / 8; byte < bitmapBytes(first + count); ++byte) {
      for (unsigned nulls = validity[byte] ^ 0xffu; nulls != 0; nulls &= nulls - 1) {
        const size_t i = byte * 8 + std::countr_zero(nulls) - first;  // wraps if it lies before `first`
        if (i < count) visit(i);
      }
    }
  }
}

}  // namespace croupier::arrow
