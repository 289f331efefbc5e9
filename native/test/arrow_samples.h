// Made-up Arrow types and rows, for tests and for fuzzing.
#pragma once

#include <array>
#include <random>

#include "arrow/row_layout.h"

namespace croupier::arrow::support {

using Data = std::vector<uint8_t>;

// Bytes that are read from the front. Past their end come zeros.
struct Choices {
  Bytes left;

  Bytes take(size_t count) {
    const Bytes taken = left.first(std::min(count, left.size()));
    left = left.subspan(taken.size());
    return taken;
  }
  uint32_t byte() { return left.empty() ? 0 : take(1)[0]; }
  uint32_t below(size_t limit) { return byte() % limit; }
};

inline Type flatType(FlatType flat) {
  Type type;
  type.flat = flat;
  return type;
}

inline Type parentType(Kind kind, std::vector<Type> children, uint32_t width = 0) {
  Type type;
  type.kind = kind;
  type.width = width;
  type.children = std::move(children);
  return type;
}

inline constexpr FlatType kFlatTypes[] = {
    {FlatKind::kInt, 4},
    {FlatKind::kNull, 0},
    {FlatKind::kBool, 0},
    {FlatKind::kUint, 1},
    {FlatKind::kFloat, 2},
    {FlatKind::kInt, 8},
    {FlatKind::kInterval, 16},
    {FlatKind::kDate, 8, TimeUnit::kMilli},
    {FlatKind::kTime, 4, TimeUnit::kMilli},
    {FlatKind::kDecimal, 16, TimeUnit::kSecond, 20},
    {FlatKind::kDecimal, 32, TimeUnit::kSecond, 50},
    {FlatKind::kFixedBinary, 0},
    {FlatKind::kFixedBinary, 3},
    {FlatKind::kFixedBinary, 257},
    {FlatKind::kBinary, 4, TimeUnit::kSecond, 0, 0, true},
    {FlatKind::kBinary, 8},
    {FlatKind::kView, 16, TimeUnit::kSecond, 0, 0, true},
    {FlatKind::kView, 16},
};

inline Type chooseType(Choices& choices, unsigned depth, uint32_t& dictionaries) {
  constexpr size_t kKinds = static_cast<size_t>(Kind::kRunEnd) + 1;
  const uint32_t choice = depth > 0 ? choices.below(2 * kKinds) : 0;
  if (choice == 0 || choice >= kKinds) return flatType(kFlatTypes[choices.below(std::size(kFlatTypes))]);
  Type type = parentType(static_cast<Kind>(choice), {});
  type.nullable = choices.below(4) > 0;
  if (type.kind == Kind::kList || type.kind == Kind::kListView) type.width = 4 << choices.below(2);
  if (type.kind == Kind::kFixedList) type.width = choices.below(4);
  if (type.kind == Kind::kRunEnd) type.children.push_back(flatType({FlatKind::kInt, 2u << choices.below(3)}));
  const size_t count = type.kind == Kind::kStruct || type.isUnion() ? 1 + choices.below(3) : 1;
  for (size_t i = 0; i < count; ++i) {
    type.children.push_back(chooseType(choices, depth - 1, dictionaries));
    if (type.isUnion()) type.typeIds.push_back(5 * i);
  }
  if (type.kind == Kind::kDictionary) {
    type.flat = {choices.below(2) ? FlatKind::kInt : FlatKind::kUint, 1u << choices.below(4)};
    type.dictionary = dictionaries++;
  }
  return type;
}

inline Type chooseSchema(Choices& choices) {
  uint32_t dictionaries = 0;
  Type schema = parentType(Kind::kStruct, {});
  for (size_t count = 1 + choices.below(4); count > 0; --count) {
    schema.children.push_back(chooseType(choices, 3, dictionaries));
  }
  return schema;
}

// A row as a page has it.
struct Row {
  Data fixed, data;
  bool operator==(const Row&) const = default;
};

// Writes random rows by the rules of the encoding, without the encoder.
class RowMaker {
 public:
  explicit RowMaker(uint32_t seed) : random_(seed) {}

  Data bytes(size_t count) {
    Data made(count);
    for (uint8_t& byte : made) byte = random_();
    return made;
  }

  Row row(const RowLayout& layout) {
    Row row = {Data(layout.nullBytes()), {}};
    for (const RowColumn& column : layout.columns()) {
      const bool null = chooseNull(*column.values);
      row.fixed[column.index / 8] |= null << (column.index % 8);
      if (column.packed) {
        packed(*column.values, null, row.fixed);
        continue;
      }
      Data cell;
      if (!null) payload(*column.values, cell);
      if (null || !column.values->isString()) varint(cell.size(), row.data);
      row.data.insert(row.data.end(), cell.begin(), cell.end());
    }
    return row;
  }

 private:
  bool chooseNull(const Type& type) {
    return type.is(FlatKind::kNull) || (!type.isUnion() && random_() % 5 == 0);
  }

  static void varint(size_t number, Data& to) {
    for (; number >= 128; number /= 128) to.push_back(128 + number % 128);
    to.push_back(number);
  }

  void packed(const Type& type, bool null, Data& to) {
    to.resize(to.size() + type.fixedBytes());
    if (null || type.fixedBytes() == 0 || type.is(FlatKind::kDate)) return;
    to[to.size() - type.fixedBytes()] = random_() % (type.is(FlatKind::kBool) ? 2 : 256);
  }

  void value(const Type& type, Data& to) {
    to.push_back(!chooseNull(type.values()));
    if (to.back()) payload(type.values(), to);
  }

  void payload(const Type& type, Data& to) {
    if (type.isString()) {
      const size_t length = random_() % std::array{4, 17, 17, 65, 140}[random_() % 5];
      varint(length, to);
      for (size_t i = 0; i < length; ++i) to.push_back('a' + random_() % 26);
    } else if (type.kind == Kind::kFlat) {
      packed(type, false, to);
    } else if (type.kind == Kind::kStruct) {
      for (const Type& child : type.children) value(child, to);
    } else if (type.isUnion()) {
      const size_t child = random_() % type.children.size();
      to.push_back(type.typeIds[child]);
      value(type.children[child], to);
    } else {
      const size_t count = type.kind == Kind::kFixedList ? type.width : random_() % 4;
      if (type.kind != Kind::kFixedList) varint(count, to);
      elements(type.children[0].values(), count, to);
    }
  }

  void elements(const Type& type, size_t count, Data& to) {
    const size_t bitsAt = to.size();
    if (type.isPacked()) to.resize(bitsAt + bitmapBytes(count));
    for (size_t i = 0; i < count; ++i) {
      if (!type.isPacked()) {
        value(type, to);
        continue;
      }
      const bool null = chooseNull(type);
      to[bitsAt + i / 8] |= null << (i % 8);
      packed(type, null, to);
    }
  }

  std::mt19937 random_;
};

}  // namespace croupier::arrow::support
