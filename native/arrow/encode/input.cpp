#include "arrow/encode/input.h"

#include "arrow/refusals.h"

namespace croupier::arrow {
namespace {

// Above any limit, and low enough to be multiplied by the length of a fixed-size list.
constexpr uint64_t kVast = uint64_t{1} << 32;

void add(Footprint& sum, const Footprint& part, uint64_t times = 1) {
  sum.bytes = std::min(kVast, sum.bytes + part.bytes * times);
  sum.shortRuns = std::min(kVast, sum.shortRuns + part.shortRuns * times);
}

uint64_t ownBytes(const Type& values) {
  if (values.kind == Kind::kList) return values.width;
  if (values.kind == Kind::kListView) return 2 * values.width;
  if (values.kind == Kind::kDenseUnion) return 5;
  return std::max<uint64_t>(1, values.flat.width);
}

void complete(Match& match, const Type& type) {
  const Type& values = type.values();
  match.type = &type;
  match.values = &values;
  match.present.bytes = ownBytes(values);
  for (const Type* outer = &type; outer != &values; outer = &outer->children.back()) {
    if (outer->kind == Kind::kRunEnd && outer->children[0].flat.width == 2) match.present.shortRuns = 1;
  }
  match.absent = match.present;
  match.holdsOrder = type.outerDictionary() && type.outerDictionary()->ordered;
  match.children.resize(values.children.size());
  for (size_t i = 0; i < match.children.size(); ++i) {
    complete(match.children[i], values.children[i]);
    match.holdsOrder |= match.children[i].holdsOrder;
    if (values.kind == Kind::kList || values.kind == Kind::kListView) continue;
    add(match.absent, match.children[i].absent, values.kind == Kind::kFixedList ? values.width : 1);
  }
  if (values.kind == Kind::kSparseUnion) match.present = match.absent;
}

}  // namespace

void Match::foundNull() const {
  if (nulls == Nulls::kMalformed) malformed(*type, "has a null, which a map's entries and keys cannot be");
  if (nulls == Nulls::kFloats) {
    throw Error(
        "schema-mismatch",
        sentence("Column \"", type->name,
                 "\" has a null and a nullable pandas dtype in this batch, and a NumPy dtype in the "
                 "shuffle's schema, so pandas would read its integers back as floats. Give the column "
                 "a nullable dtype, such as Int64, in the first frame too."));
  }
  if (nulls == Nulls::kMismatch) {
    throw Error(
        "schema-mismatch",
        sentence("Column \"", type->name,
                 "\" is nullable in this batch and has a null, but is not nullable in the shuffle's "
                 "schema. Leave the nulls out, or start a shuffle with PUT /schema and a nullable column."));
  }
}

Input::Input(std::shared_ptr<const RowLayout> layout, Type posted, Match match, std::vector<uint32_t> keys,
             std::optional<RowLabels> labels)
    : layout_(std::move(layout)),
      posted_(std::move(posted)),
      match_(std::move(match)),
      keys_(std::move(keys)),
      labels_(labels) {
  complete(match_, layout_->schema());
  for (const uint32_t key : keys_) hasNestedKey_ |= columns()[key].values->kind != Kind::kFlat;
  for (const Type& column : posted_.children) {
    mayExpand_ |= column.kind != Kind::kFlat || column.is(FlatKind::kView);
  }
}

}  // namespace croupier::arrow
