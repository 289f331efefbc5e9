#pragma once

#include "arrow/row_layout.h"

namespace croupier::arrow {

// The entries of a dictionary, numbered from 0 and found by their payloads.
class EntryTable {
 public:
  static constexpr uint32_t kMissing = UINT32_MAX;

  static uint64_t hash(Bytes payload);

  // `entries` are encoded values of the type, end to end.
  static EntryTable of(const Type& type, Bytes entries);
  // About the memory that such a table takes.
  static size_t bytesFor(const Type& type, Bytes entries);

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

}  // namespace croupier::arrow
