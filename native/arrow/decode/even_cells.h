// Codes, flags and ids are strings that all have one length. Where all cells are such, each lies a fixed
// stride from that of the next row, and is read like a fixed-width value.
#pragma once

#include <optional>

#include "arrow/decode/page_rows.h"
#include "arrow/row_layout.h"

namespace croupier::arrow {

class EvenCells {
 public:
  // The lengths in the first of these rows. Nothing unless all cells are short strings with offsets.
  static std::optional<EvenCells> guess(const RowLayout& layout, const PageRows& rows);

  // Whether every row has those lengths.
  bool holds(const PageRows& group) const;
  size_t length(size_t cell) const { return cells_[cell].length; }

  // Writes a cell of each row of a group for which it holds: the string, and the offset of `offsetBytes`
  // after it. `row` is the number of the group's first, and `data` is the whole column's.
  void write(size_t cell, const PageRows& group, size_t row, size_t offsetBytes, uint8_t* offsets,
             MutableBytes data) const;

 private:
  struct Cell {
    size_t at, length;  // `at` is where the length lies in a row's data
  };

  std::vector<Cell> cells_;
  size_t rowBytes_ = 0;
};

}  // namespace croupier::arrow
