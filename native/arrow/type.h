// The tree of a column's type. TypeScript reads it from Arrow's metadata and has checked it: widths are
// legal, each kind has its children, and depth is limited, so that walking the tree may recurse.
#pragma once

#include <string>
#include <vector>

#include "columns/flat_column.h"

namespace croupier::arrow {

enum class Kind : uint8_t {
  kFlat,
  kList,  // maps too
  kListView,
  kFixedList,
  kStruct,  // a record batch too
  kSparseUnion,
  kDenseUnion,
  kDictionary,  // one child: its values
  kRunEnd,      // two children: run ends, then values
};

struct Type {
  // Wider fixed-size binaries would make every slot large, null or not.
  static constexpr uint32_t kMaxPackedBytes = 256;

  Kind kind = Kind::kFlat;
  FlatType flat;            // kFlat; for kDictionary, the type of an index
  uint32_t width = 0;       // kList and kListView: bytes of an offset; kFixedList: its elements
  uint32_t dictionary = 0;  // kDictionary: its number in the schema, from 0, inner ones first
  bool nullable = true;
  bool ordered = false;          // kDictionary
  std::vector<uint8_t> typeIds;  // unions: of each child, below 128
  std::string name;              // the path from the column, for messages
  std::vector<Type> children;

  bool is(FlatKind other) const { return kind == Kind::kFlat && flat.kind == other; }
  bool isString() const { return is(FlatKind::kBinary) || is(FlatKind::kView); }
  bool isUnion() const { return kind == Kind::kSparseUnion || kind == Kind::kDenseUnion; }
  bool isIndirect() const { return kind == Kind::kDictionary || kind == Kind::kRunEnd; }

  // The type of the values behind any dictionaries and runs: all that a row knows of.
  const Type& values() const {
    const Type* type = this;
    while (type->isIndirect()) type = &type->children.back();
    return *type;
  }

  // The outermost dictionary between this type and its values, or null.
  const Type* outerDictionary() const {
    const Type* type = this;
    while (type->kind == Kind::kRunEnd) type = &type->children[1];
    return type->kind == Kind::kDictionary ? type : nullptr;
  }

  // Whether each value takes fixedBytes(), null or not, in a slot or in a list.
  bool isPacked() const { return kind == Kind::kFlat && !isString() && flat.width <= kMaxPackedBytes; }
  uint32_t fixedBytes() const { return flat.kind == FlatKind::kBool ? 1 : flat.width; }

  // Unions: the position of the child with this id, or children.size().
  size_t childWithId(uint8_t id) const {
    if (id < typeIds.size() && typeIds[id] == id) return id;
    size_t child = 0;
    while (child < typeIds.size() && typeIds[child] != id) ++child;
    return child;
  }

  // Dictionaries: how many entries an index can tell apart.
  uint64_t indexCapacity() const {
    const unsigned bits = flat.width * 8 - (flat.kind == FlatKind::kInt);
    return uint64_t{1} << (bits < 63 ? bits : 63);
  }

  // Calls visit(type) for this type and all below it, parents first.
  template <class Visit>
  void walk(Visit&& visit) const {
    visit(*this);
    for (const Type& child : children) child.walk(visit);
  }
};

inline constexpr uint8_t kZeros[Type::kMaxPackedBytes] = {};

// Element `index` of unsigned integers that are `width` bytes wide: 1, 2, 4 or 8.
inline uint64_t unsignedAt(const uint8_t* values, size_t index, uint32_t width) {
  if (width == 4) return load<uint32_t>(values + index * 4);
  if (width == 1) return values[index];
  return width == 2 ? load<uint16_t>(values + index * 2) : load<uint64_t>(values + index * 8);
}

constexpr size_t bitmapBytes(size_t bits) { return (bits + 7) / 8; }

}  // namespace croupier::arrow
