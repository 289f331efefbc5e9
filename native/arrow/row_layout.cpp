#include "arrow/row_layout.h"

#include <algorithm>

namespace croupier::arrow {

const uint8_t* skipPayload(const Type& wrapped, const uint8_t* from) {
  const Type& type = wrapped.values();
  if (type.kind == Kind::kFlat) {
    const size_t bytes = type.isString() ? readVarint(from) : type.fixedBytes();
    return from + bytes;
  }
  if (type.isUnion()) return skipValue(type.children[type.childWithId(*from)], from + 1);
  if (type.kind == Kind::kStruct) {
    for (const Type& child : type.children) from = skipValue(child, from);
    return from;
  }
  const size_t count = type.kind == Kind::kFixedList ? type.width : readVarint(from);
  const Type& element = type.children[0].values();
  if (element.isPacked()) return from + bitmapBytes(count) + count * element.fixedBytes();
  for (size_t i = 0; i < count; ++i) from = skipValue(element, from);
  return from;
}

RowLayout::RowLayout(Type schema)
    : schema_(std::move(schema)), nullBytes_(std::max<size_t>(1, bitmapBytes(schema_.children.size()))) {
  uint32_t fixedBytes = nullBytes_;
  for (const Type& type : schema_.children) {
    const Type& values = type.values();
    const uint32_t at = values.isPacked() ? fixedBytes : cells_.size();
    columns_.push_back({&type, &values, static_cast<uint32_t>(columns_.size()), values.isPacked(), at});
    if (values.isPacked()) {
      fixedBytes += values.fixedBytes();
    } else {
      cells_.push_back(columns_.back());
    }
  }
  shape_ = {fixedBytes, !cells_.empty(), kRowEncoding};
  schema_.walk([&](const Type& type) {
    if (type.kind != Kind::kDictionary) return;
    dictionaries_.resize(std::max<size_t>(dictionaries_.size(), type.dictionary + 1));
    dictionaries_[type.dictionary] = &type;
  });
}

}  // namespace croupier::arrow
