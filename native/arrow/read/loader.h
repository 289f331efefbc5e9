#pragma once

#include <deque>

#include "arrow/read/array.h"

namespace croupier::arrow {

// A record batch or a dictionary batch, as TypeScript found it. Only the spans themselves are trusted.
struct Message {
  static constexpr uint32_t kRecordBatch = UINT32_MAX;

  uint32_t dictionary = kRecordBatch;  // the number of a dictionary in the stream's schema
  bool delta = false;
  bool bigEndian = false;      // then `body` is a private copy, no two buffers overlap, and it is swapped
  bool unionValidity = false;  // before Arrow 1.0, unions had a validity buffer
  uint64_t rows = 0;
  Bytes nodes;     // pairs of i64: length, nulls
  Bytes buffers;   // pairs of i64: offset in the body, length
  Bytes variadic;  // an i64 for each view array: its data buffers
  Bytes body;
};

// Turns messages into arrays, and owns those. Checks the size of every buffer, in time that does not
// depend on the rows; validate() checks their contents. Throws Error.
class Loader {
 public:
  // `schema` must outlive the loader.
  void startStream(const Type& schema);
  // Gives a record batch as a struct array, or null for a dictionary batch.
  const Array* load(const Message& message);

  // Every record batch and dictionary batch so far.
  const std::deque<Array>& arrays() const { return arrays_; }

 private:
  void addToDictionary(const Message& message, const Array& chunk);

  const Type* schema_ = nullptr;
  std::vector<const Type*> valueTypes_;  // by dictionary number
  std::vector<Dictionary*> current_;     // the same
  std::deque<Dictionary> dictionaries_;
  std::deque<Array> arrays_;
};

}  // namespace croupier::arrow
