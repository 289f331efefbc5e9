#pragma once

#include "arrow/decode/output_dictionary.h"
#include "arrow/decode/page_rows.h"
#include "arrow/remembered.h"

namespace croupier::arrow {

// The columns of one outgoing stream that are not direct, and their dictionaries. For one thread at a time.
class BuiltColumns {
 public:
  // `remembered` must outlive it.
  explicit BuiltColumns(const RememberedDictionaries& remembered);

  // Before the first build(): puts the remembered dictionaries in the state that every stream starts from.
  // Returns their numbers, with those of any that they contain or are contained in, in an order to send them.
  std::vector<uint32_t> startDictionaries();

  // Builds the first rows of `stretches`, and returns how many: at least one, and no more than fit the types
  // of indexes and run ends. It stops at the first row that takes it past `limitBytes`.
  size_t build(std::span<const PageRows> stretches, uint64_t limitBytes);
  // Gives what build() made: the arrays of each of these columns, in the schema's order.
  std::vector<OutputArrays> take();

  // By number, which is an order that they can be sent in.
  const std::vector<std::unique_ptr<OutputDictionary>>& dictionaries() const { return context_.dictionaries; }

 private:
  void appendRows(std::span<const PageRows> stretches, size_t maxRows, uint64_t limitBytes);
  void appendRow(const PageRows& stretch, size_t row);

  const RowLayout& layout_;
  std::vector<RowColumn> columns_;
  BuildContext context_;
  std::vector<std::unique_ptr<Builder>> builders_;  // of columns_
  size_t rows_ = 0;                                 // that are whole in the builders
};

}  // namespace croupier::arrow
