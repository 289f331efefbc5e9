// The chosen rows of clustered blocks as one Arrow record batch. Each column goes from its minipages to its
// buffers, a stretch of neighbouring rows at a time, and no row is put together.
#pragma once

#include "arrow/decode/output.h"
#include "query/blocks.h"

namespace croupier::query {

// It borrows the layout, the table and the blocks. Calls come one after another, from any thread.
class ColumnBatch {
 public:
  // Every column must be direct: see arrow/decode/direct_columns.h. The views have a minipage for each.
  ColumnBatch(const arrow::RowLayout& layout, const Table& table, std::span<const BlockView> blocks);

  // How many stretches the blocks have.
  static size_t countStretches(std::span<const BlockView> blocks);

  size_t rows() const { return rows_; }
  const arrow::OutputArrays& arrays() const { return arrays_; }
  // Writes every byte of the body.
  void write(uint8_t* body, Worker& worker) const;

 private:
  struct Stretch {
    uint32_t first, end;
  };
  struct Buffers {
    bool hasNulls;
    arrow::OutputArrays::FlatPlaces places;
  };

  void findStretches(const BlockView& block);
  // Calls visit(minipage, stretch, the number of its first row in the batch).
  template <class Visit>
  void forEachStretch(size_t column, Visit visit) const;
  template <class BitOf>
  void writeBits(size_t column, uint8_t* bitmap, BitOf bitOf) const;
  template <class Offset>
  void writeStrings(size_t column, uint8_t* offsets, uint8_t* data) const;
  void writeViews(size_t column, uint8_t* views, uint8_t* data) const;
  void place(size_t column);
  void writeColumn(size_t column, uint8_t* body) const;

  const arrow::RowLayout& layout_;
  const Table& table_;
  std::span<const BlockView> blocks_;
  std::vector<Stretch> stretches_;
  std::vector<size_t> stretchEnds_;  // of each block, in `stretches_`
  size_t rows_ = 0;
  arrow::OutputArrays arrays_;
  std::vector<Buffers> buffers_;
};

}  // namespace croupier::query
