// Rows hold values, not codes. So that a dictionary can come back in its order and with its unused entries,
// a shuffle remembers the first that it is sent for each field. Any number of threads may share these.
#pragma once

#include <memory>
#include <mutex>
#include <utility>

#include "arrow/entry_table.h"

namespace croupier::arrow {

// One dictionary. Every choice of a shuffle's columns that has its field shares it.
class RememberedDictionary {
 public:
  // `entries` are encoded values, end to end, of that dictionary of the layout.
  RememberedDictionary(std::shared_ptr<const RowLayout> layout, size_t number, std::vector<uint8_t> entries)
      : layout_(std::move(layout)),
        type_(*layout_->dictionaries().at(number)),
        entries_(std::move(entries)) {}

  // The first call builds the table, so it belongs on a worker.
  const EntryTable& table() const {
    std::call_once(built_, [&] { table_ = EntryTable::of(type_, std::exchange(entries_, {})); });
    return table_;
  }

 private:
  std::shared_ptr<const RowLayout> layout_;
  const Type& type_;
  mutable std::vector<uint8_t> entries_;
  mutable std::once_flag built_;
  mutable EntryTable table_;
};

class RememberedDictionaries {
 public:
  using List = std::vector<std::shared_ptr<const RememberedDictionary>>;

  // The list is by dictionary number, and has a null, or ends, where none is remembered yet.
  RememberedDictionaries(std::shared_ptr<const RowLayout> layout, List list)
      : layout_(std::move(layout)), list_(std::move(list)) {
    list_.resize(layout_->dictionaries().size());
  }

  const RowLayout& layout() const { return *layout_; }
  bool has(size_t number) const { return list_[number] != nullptr; }
  // Empty if there is none.
  const EntryTable& table(size_t number) const { return has(number) ? list_[number]->table() : none_; }

 private:
  std::shared_ptr<const RowLayout> layout_;
  List list_;
  EntryTable none_;
};

}  // namespace croupier::arrow
