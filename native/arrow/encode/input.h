// How the arrays of a posted stream become the columns of a shuffle. TypeScript has matched the two
// schemas: behind any dictionaries and runs, a posted type is null, or encodes as the shuffle's does.
#pragma once

#include <memory>

#include "arrow/row_layout.h"

namespace croupier::arrow {

enum class Nulls : uint8_t {
  kAllowed,
  kMismatch,   // the posted field is nullable and the shuffle's is not
  kMalformed,  // a map's entries and keys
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

  // Throws Error unless nulls are allowed.
  void foundNull() const;
};

// Immutable.
class Input {
 public:
  // `keys` are positions in the shuffle's schema. Children that `match` lacks are filled in.
  Input(std::shared_ptr<const RowLayout> layout, Type posted, Match match, std::vector<uint32_t> keys);

  const RowLayout& layout() const { return *layout_; }
  const Type& posted() const { return posted_; }
  // In the order of the shuffle's schema.
  const std::vector<Match>& columns() const { return match_.children; }
  const std::vector<uint32_t>& keys() const { return keys_; }
  // Whether a small body can take long to measure: it has nested values, or views that share bytes.
  bool mayExpand() const { return mayExpand_; }

 private:
  std::shared_ptr<const RowLayout> layout_;
  Type posted_;
  Match match_;
  std::vector<uint32_t> keys_;
  bool mayExpand_ = false;
};

}  // namespace croupier::arrow
