// How the arrays of a posted stream become the columns of a shuffle. TypeScript has matched the two
// schemas: behind any dictionaries and runs, a posted type is null, or encodes as the shuffle's does.
#pragma once

#include <memory>
#include <optional>

#include "arrow/row_layout.h"

namespace croupier::arrow {

enum class Nulls : uint8_t {
  kAllowed,
  kMismatch,   // the posted field is nullable and the shuffle's is not
  kMalformed,  // a map's entries and keys
  kFloats,     // under the shuffle's metadata, pandas would read the integers as floats
};

// What a value takes when it is an Arrow array again, apart from the bytes of strings.
struct Footprint {
  uint64_t bytes = 0;
  uint64_t shortRuns = 0;  // elements of arrays with 16-bit run ends
};

// One field of the shuffle's schema, and where it is found.
struct Match {
  uint32_t source = 0;  // the position among the children of the posted parent
  Nulls nulls = Nulls::kAllowed;
  std::vector<Match> children;  // one for each child of `values`, even where the posted type is null

  // Filled in by Input.
  const Type* type = nullptr;    // the shuffle's
  const Type* values = nullptr;  // type->values()
  Footprint present;             // of a value, without its children
  Footprint absent;              // of a null, with the children that it drags along
  bool holdsOrder = false;       // it is an ordered dictionary, or has one inside it

  // Throws Error unless nulls are allowed.
  void foundNull() const;
};

// The labels that pandas gives the rows of a stream with no index column: `start`, and on by `step`, if the
// stream has `rows` rows, and else 0, 1, 2 and so on.
struct RowLabels {
  int64_t start, step;
  uint64_t rows;
};

// Immutable.
class Input {
 public:
  // `keys` are positions in the shuffle's schema. Children that `match` lacks are filled in. With
  // `labels`, one column is made from those, and its source is one past the last posted column.
  Input(std::shared_ptr<const RowLayout> layout, Type posted, Match match, std::vector<uint32_t> keys,
        std::optional<RowLabels> labels = {});

  const RowLayout& layout() const { return *layout_; }
  const Type& posted() const { return posted_; }
  // In the order of the shuffle's schema.
  const std::vector<Match>& columns() const { return match_.children; }
  const std::vector<uint32_t>& keys() const { return keys_; }
  const std::optional<RowLabels>& labels() const { return labels_; }
  bool hasNestedKey() const { return hasNestedKey_; }
  // Whether a small body can take long to measure: it has nested values, or views that share bytes.
  bool mayExpand() const { return mayExpand_; }

 private:
  std::shared_ptr<const RowLayout> layout_;
  Type posted_;
  Match match_;
  std::vector<uint32_t> keys_;
  std::optional<RowLabels> labels_;
  bool mayExpand_ = false, hasNestedKey_ = false;
};

}  // namespace croupier::arrow
