#include "arrow/encode/keys.h"

#include "arrow/encode/strings.h"
#include "arrow/encode/values.h"
#include "common/assert.h"

namespace croupier::arrow {
namespace {

void addKey(const Match& match, Element element, NestedKeyHasher& hasher) {
  if (!element) return hasher.addNull();
  if (match.values->kind == Kind::kFlat) return hasher.addFlat(element.array->flat(element.index), 1);
  if (match.values->kind == Kind::kStruct) {
    hasher.open(match.children.size());
    for (const Match& field : match.children) addKey(field, fieldOf(element, field), hasher);
    return hasher.close();
  }
  const auto [first, count] = element.array->elements(element.index);
  const Array& items = element.array->children[0];
  hasher.open(count);
  if (items.type->kind == Kind::kFlat) {
    hasher.addFlat(items.flat(first), count);
  } else {
    for (size_t i = 0; i < count; ++i) addKey(match.children[0], resolve(items, first + i), hasher);
  }
  hasher.close();
}

}  // namespace

void routeNestedKeys(const Partitioner& partitioner, const Rows& rows, PartitionId* partitions) {
  const auto hasher = partitioner.nestedKeyHasher();
  CROUPIER_ASSERT(hasher);
  for (size_t row = 0; row < rows.count; ++row) {
    for (const uint32_t key : rows.input->keys())
      addKey(rows.match(key), resolve(rows.array(key), rows.first + row), *hasher);
    partitions[row] = hasher->finish();
  }
}

FlatColumn KeyColumns::Gathered::fill(const Array& array, size_t first, size_t count) {
  const Type& type = array.type->values();
  FlatColumn column;
  column.type = type.flat;
  validity.assign(bitmapBytes(count), 0xff);
  forEachNull(array, first, count, [&](size_t i) {
    validity[i / 8] &= ~(1 << (i % 8));
    column.validity = validity.data();
  });
  if (type.isString()) {
    column.type.kind = FlatKind::kBinary;
    column.type.width = 4;
    values.assign((count + 1) * 4, 0);
    size_t end = 0;
    forEachString(array, first, count, [&](size_t i, StringAt string) {
      if (end + string.length >= data.size()) data.resize(end + end / 2 + string.length + 64);
      copyShort(data.data() + end, string.bytes, string.length);
      store<uint32_t>(&values[(i + 1) * 4], end += string.length);
    });
    column.data = data.data();
  } else if (type.is(FlatKind::kBool)) {
    values.assign(bitmapBytes(count), 0);
    for (size_t i = 0; i < count; ++i) {
      uint8_t bit;
      writeFixed(resolve(array, first + i), 1, &bit);
      values[i / 8] |= bit << (i % 8);
    }
  } else {
    const size_t width = type.flat.width;
    values.resize(count * width + 1);
    for (size_t i = 0; i < count; ++i) writeFixed(resolve(array, first + i), width, &values[i * width]);
  }
  column.values = values.data();
  column.stride = column.type.width;
  return column;
}

std::span<const FlatColumn> KeyColumns::of(const Rows& rows) {
  const std::vector<uint32_t>& keys = rows.input->keys();
  columns_.resize(keys.size());
  for (size_t key = 0; key < keys.size(); ++key) {
    const Array& array = rows.array(keys[key]);
    if (array.type->isIndirect()) {
      gathered_.resize(keys.size());
      columns_[key] = gathered_[key].fill(array, rows.first, rows.count);
    } else {
      columns_[key] = array.flat(rows.first);
    }
  }
  return columns_;
}

}  // namespace croupier::arrow
