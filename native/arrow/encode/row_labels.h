// pyarrow writes a frame's unnamed index as a column only if it is no range. Where the shuffle's schema has
// that column and a stream lacks it, it is made from the range.
#pragma once

#include <deque>

#include "arrow/encode/rows.h"

namespace croupier::arrow {

class LabelColumns {
 public:
  // `room` holds the labels, so it must outlive this. It has 8 bytes for each row that gets one.
  explicit LabelColumns(MutableBytes room) : room_(room) {}

  // Points the record batches of one stream, whose input has labels, at copies that have the column too.
  // Throws Error if the column's type cannot hold the labels.
  void addTo(std::span<Rows> batches);

 private:
  MutableBytes room_;  // what is left of it
  std::deque<Array> batches_;
};

}  // namespace croupier::arrow
