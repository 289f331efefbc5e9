// The general way back to Arrow, for any type: an array that grows a value at a time.
#pragma once

#include <memory>

#include "arrow/decode/output.h"
#include "arrow/row_layout.h"

namespace croupier::arrow {

class OutputDictionary;

// Thrown when an index or a run end no longer fits its type. The builder that it passed through, and the
// dictionary that it names, must be made anew.
struct Overflow {
  OutputDictionary* dictionary;  // the outermost that was being added to, if any
};

// What the builders of one stream share.
struct BuildContext {
  std::vector<std::unique_ptr<OutputDictionary>> dictionaries;  // by number
  uint64_t builtBytes = 0;                                      // a running total, at least 1 a value
};

class Builder {
 public:
  // Both arguments must outlive it.
  static std::unique_ptr<Builder> make(const Type& type, BuildContext& context);

  Builder(const Type& type, BuildContext& context) : type_(type), context_(context) {}
  virtual ~Builder() = default;

  // Returns the end of the payload.
  virtual const uint8_t* append(const uint8_t* payload) = 0;
  // Appends the `count` elements of a list, and returns their end.
  virtual const uint8_t* appendElements(const uint8_t* elements, size_t count);
  void appendNull() { appendBlank(false); }
  // Appends a value that its parent hides: null if the field may be, else zero or empty.
  void appendFiller() { appendBlank(!type_.nullable); }

  const uint8_t* appendValue(const uint8_t* value) {
    if (*value) return append(value + 1);
    appendNull();
    return value + 1;
  }

  uint64_t length() const { return length_; }
  // Adds a copy of the array so far.
  virtual void emit(OutputArrays& arrays) const = 0;

 protected:
  virtual void appendBlank(bool valid) = 0;

  // Counts an element.
  void mark(bool valid) {
    if (length_ % 8 == 0) validity_.push_back(0);
    validity_.back() |= valid << (length_++ % 8);
    nulls_ += !valid;
    context_.builtBytes += 1;
  }

  void put(std::vector<uint8_t>& buffer, const void* bytes, size_t count) {
    const auto* from = static_cast<const uint8_t*>(bytes);
    buffer.insert(buffer.end(), from, from + count);
    context_.builtBytes += count;
  }

  void putNumber(std::vector<uint8_t>& buffer, uint64_t number, size_t width) {
    for (size_t i = 0; i < width; ++i, number >>= 8) buffer.push_back(static_cast<uint8_t>(number));
    context_.builtBytes += width;
  }

  void emitNodeAndValidity(OutputArrays& arrays) const {
    arrays.nodes.push_back({length_, nulls_});
    arrays.add(nulls_ > 0 ? validity_ : std::vector<uint8_t>());
  }

  const Type& type_;
  BuildContext& context_;
  uint64_t length_ = 0, nulls_ = 0;
  std::vector<uint8_t> validity_;
};

// For Builder::make.
std::unique_ptr<Builder> makeFlatBuilder(const Type& type, BuildContext& context);

}  // namespace croupier::arrow
