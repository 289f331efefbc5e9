#pragma once

#include <optional>

#include "arrow/decode/output.h"
#include "binding/jobs.h"

namespace croupier::binding {

// Describes messages whose bodies lie end to end, as src/engine/formats/arrow/render/planned.ts reads them.
class PlanNumbers {
 public:
  void add(std::optional<uint32_t> dictionary, size_t rows, const arrow::OutputArrays& arrays) {
    const auto put = [&](auto... values) { (numbers_.push_back(static_cast<double>(values)), ...); };
    put(dictionary ? int64_t{*dictionary} : -1, rows, numbers_[0], arrays.bodyBytes);
    put(2 * arrays.nodes.size());
    for (const auto& node : arrays.nodes) put(node.length, node.nulls);
    put(2 * arrays.buffers.size());
    for (const auto& buffer : arrays.buffers) put(buffer.offset, buffer.bytes);
    put(arrays.variadicCounts.size());
    for (const uint64_t count : arrays.variadicCounts) put(count);
    numbers_[0] += arrays.bodyBytes;
  }

  Finish finish() {
    return [numbers = std::move(numbers_)](Napi::Env env) {
      auto array = Napi::Float64Array::New(env, numbers.size());
      std::copy(numbers.begin(), numbers.end(), array.Data());
      return array;
    };
  }

 private:
  std::vector<double> numbers_ = {0};  // the first is the length of all bodies
};

}  // namespace croupier::binding
