#include "binding/arrow_plan.h"

#include <algorithm>

namespace croupier::binding {

void MessagePlan::add(std::optional<uint32_t> dictionary, size_t rows, const arrow::OutputArrays& arrays) {
  const auto put = [&](auto... values) { (numbers_.push_back(static_cast<double>(values)), ...); };
  const Numbers nodes{numbers_.size(), 2 * arrays.nodes.size()};
  for (const auto& node : arrays.nodes) put(node.length, node.nulls);
  const Numbers buffers{numbers_.size(), 2 * arrays.buffers.size()};
  for (const auto& buffer : arrays.buffers) put(buffer.offset, buffer.bytes);
  const Numbers variadicCounts{numbers_.size(), arrays.variadicCounts.size()};
  for (const uint64_t count : arrays.variadicCounts) put(count);
  messages_.push_back({dictionary, rows, bytes_, arrays.bodyBytes, nodes, buffers, variadicCounts});
  bytes_ += arrays.bodyBytes;
}

Finish MessagePlan::finish() && {
  return [plan = std::move(*this)](Napi::Env env) { return plan.value(env); };
}

Napi::Value MessagePlan::value(Napi::Env env) const {
  auto buffer = Napi::ArrayBuffer::New(env, numbers_.size() * sizeof(double));
  std::copy(numbers_.begin(), numbers_.end(), static_cast<double*>(buffer.Data()));
  const auto view = [&](Numbers numbers) {
    return Napi::Float64Array::New(env, numbers.count, buffer, numbers.first * sizeof(double));
  };
  auto messages = Napi::Array::New(env, messages_.size());
  for (uint32_t index = 0; index < messages_.size(); ++index) {
    const Message& from = messages_[index];
    auto message = Napi::Object::New(env);
    message["dictionary"] = from.dictionary ? Napi::Number::New(env, *from.dictionary) : env.Undefined();
    message["rows"] = static_cast<double>(from.rows);
    message["bodyAt"] = static_cast<double>(from.bodyAt);
    message["bodyBytes"] = static_cast<double>(from.bodyBytes);
    message["nodes"] = view(from.nodes);
    message["buffers"] = view(from.buffers);
    message["variadicCounts"] = view(from.variadicCounts);
    messages[index] = message;
  }
  auto plan = Napi::Object::New(env);
  plan["bytes"] = static_cast<double>(bytes_);
  plan["messages"] = messages;
  return plan;
}

}  // namespace croupier::binding
