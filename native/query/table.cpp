#include "query/table.h"

#include "columns/blocks.h"
#include "columns/ordering.h"
#include "query/limits.h"

namespace croupier::query {
namespace {

void setType(Column& column, FlatType type) {
  if (type.kind == FlatKind::kNull) return;
  if (type.kind == FlatKind::kBool) type = {.kind = FlatKind::kUint, .width = 1};
  // These intervals have no order, but as keys they must still be told apart.
  if (type.kind == FlatKind::kInterval && type.width > 4) type.kind = FlatKind::kFixedBinary;
  column.type = type;
  column.ranking = ranksAreExact(type) ? Column::Ranking::kExact
                   : holdsBytes(type)  ? Column::Ranking::kBytes
                                       : Column::Ranking::kWideDecimal;
}

}  // namespace

Table Table::ofArrow(const arrow::RowLayout& layout) {
  Table table{layout.shape(), layout.nullBytes(), {}};
  for (const arrow::RowColumn& from : layout.columns()) {
    Column& column = table.columns.emplace_back();
    column.place = from.packed ? Column::Place::kSlot : Column::Place::kCell;
    column.at = from.at;
    column.width = from.packed ? from.values->fixedBytes() : 0;
    column.nullBit = from.index;
    if (from.values->kind == arrow::Kind::kFlat) {
      setType(column, from.values->flat);
    } else {
      column.nested = std::make_shared<arrow::Type>(*from.values);
    }
  }
  return table;
}

Table Table::ofTuples(RowShape shape, uint32_t keyBytes) {
  Column key, payload;
  key.width = payload.at = keyBytes;
  setType(key, {.kind = FlatKind::kUint, .width = keyBytes});
  payload.width = shape.fixedBytes - keyBytes;
  if (shape.variable) payload.place = Column::Place::kData;
  if (!shape.variable && payload.width == 0) return {shape, 0, {key}};
  return {shape, 0, {key, payload}};
}

std::vector<Morsel> morselsOf(std::span<const PageSlice> slices) {
  std::vector<Morsel> morsels;
  size_t before = 0;
  for (size_t slice = 0; slice < slices.size(); ++slice) {
    for (size_t row = slices[slice].first; row < slices[slice].end; row += kMorselRows) {
      morsels.push_back({refTo(slice, row), std::min(kMorselRows, slices[slice].end - row), before});
      before += morsels.back().rows;
    }
  }
  return morsels;
}

}  // namespace croupier::query
