#pragma once

#include <memory>
#include <mutex>

#include "arrow/row_layout.h"

namespace croupier::arrow {

// The entries of a dictionary, numbered from 0 and found by their payloads.
class EntryTable {
 public:
  static constexpr uint32_t kMissing = UINT32_MAX;

  static uint64_t hash(Bytes payload);

  size_t size() const { return hashes_.size(); }
  size_t bytes() const { return values_.size(); }
  // An encoded value: null, or a payload.
  const uint8_t* value(size_t entry) const { return values_.data() + starts_[entry]; }

  // The first entry with this payload, or kMissing.
  uint32_t find(Bytes payload, uint64_t hash) const;
  void add(Bytes payload, uint64_t hash);
  void addNull();

 private:
  void index(uint32_t entry);

  std::vector<uint8_t> values_;
  std::vector<uint32_t> starts_ = {0};
  std::vector<uint32_t> hashes_;
  std::vector<uint32_t> buckets_;  // entries, by open addressing; at most half are used
  std::vector<uint32_t> indexed_;  // the entries that are in a bucket
};

// The dictionaries that a shuffle remembers. Any number of threads may share them.
class RememberedDictionaries {
 public:
  // For each dictionary of the layout, what firstDictionaries() gave, or nothing.
  RememberedDictionaries(std::shared_ptr<const RowLayout> layout, std::vector<std::vector<uint8_t>> entries)
      : layout_(std::move(layout)), entries_(std::move(entries)) {}

  const RowLayout& layout() const { return *layout_; }
  // The first call builds the tables, so it belongs on a worker.
  const EntryTable& table(size_t dictionary) const;

 private:
  std::shared_ptr<const RowLayout> layout_;
  std::vector<std::vector<uint8_t>> entries_;
  mutable std::once_flag built_;
  mutable std::vector<EntryTable> tables_;
};

}  // namespace croupier::arrow
