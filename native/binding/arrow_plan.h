#pragma once

#include <optional>

#include "arrow/decode/output.h"
#include "binding/jobs.h"

namespace croupier::binding {

// Describes Arrow messages whose bodies will lie end to end: the MessagePlan of src/engine/native/arrow.ts.
// A worker fills it, and the event loop turns it into JavaScript values.
class MessagePlan {
 public:
  void add(std::optional<uint32_t> dictionary, size_t rows, const arrow::OutputArrays& arrays);
  Finish finish() &&;

 private:
  // A stretch of `numbers_`.
  struct Numbers {
    size_t first, count;
  };
  struct Message {
    std::optional<uint32_t> dictionary;
    size_t rows, bodyAt, bodyBytes;
    Numbers nodes, buffers, variadicCounts;
  };

  Napi::Value value(Napi::Env env) const;

  std::vector<Message> messages_;
  std::vector<double> numbers_;  // the vectors of all messages' metadata, as Arrow orders their numbers
  size_t bytes_ = 0;
};

}  // namespace croupier::binding
