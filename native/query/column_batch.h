// The chosen rows of clustered blocks as one Arrow record batch. Each column goes from its minipages to its
// buffers, a run of neighbouring rows at a time, and no row is put together.
#pragma once

#include "arrow/decode/output.h"
#include "query/blocks.h"

namespace croupier::scans {

// It borrows the layout, the table and the blocks. Calls come one after another, from any thread.
class ColumnBatch {
 public:
  // Every column must be direct: see arrow/decode/direct_columns.h. The views have a minipage for each.
  ColumnBatch(const arrow::RowLayout& layout, const Table& table, std::span<const BlockView> blocks);

  // How many runs the blocks have.
  static size_t countRuns(std::span<const BlockView> blocks);

  size_t rows() const { return rows_; }
  const arrow::OutputArrays& arrays() const { return arrays_; }
  // Writes every byte of the body.
  void write(uint8_t* body, Worker& worker) const;

 private:
  struct Run {
    uint32_t first, end;
  };
  struct Buffers {
    bool hasNulls;
    arrow::OutputArrays::FlatPlaces places;
  };

  void findRuns(const BlockView& block);
  // Calls visit(minipage, run, the number of its first row in the batch).
  template <class Visit>
  void forEachRun(size_t column, Visit visit) const;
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
  std::vector<Run> runs_;
  std::vector<size_t> runEnds_;  // of each block, in `runs_`
  size_t rows_ = 0;
  arrow::OutputArrays arrays_;
  std::vector<Buffers> buffers_;
};

}  // namespace croupier::scans
