// From pages to the bodies of Arrow messages. src/engine/arrow/native.ts declares these functions.
#include "arrow/decode/decoder.h"
#include "binding/jobs.h"
#include "binding/values.h"
#include "common/error.h"

namespace croupier::binding {
namespace {

using namespace arrow;

// As src/engine/arrow/render/planned.ts reads them.
std::vector<double> describe(const std::deque<OutputMessage>& messages, size_t totalBytes) {
  std::vector<double> numbers;
  const auto add = [&](auto... values) { (numbers.push_back(static_cast<double>(values)), ...); };
  add(totalBytes);
  for (const OutputMessage& message : messages) {
    const OutputArrays& arrays = message.arrays;
    add(message.dictionary ? int64_t{*message.dictionary} : -1, message.rows, message.bodyAt,
        arrays.bodyBytes);
    add(2 * arrays.nodes.size());
    for (const OutputArrays::Node& node : arrays.nodes) add(node.length, node.nulls);
    add(2 * arrays.buffers.size());
    for (const OutputArrays::Part& buffer : arrays.buffers) add(buffer.offset, buffer.bytes);
    add(arrays.variadicCounts.size());
    for (const uint64_t count : arrays.variadicCounts) add(count);
  }
  return numbers;
}

Napi::Value arrowDecoder(const Napi::CallbackInfo& info) {
  return wrap(info.Env(), std::make_shared<Decoder>(unwrap<RememberedDictionaries>(info[0])));
}

Napi::Value arrowFeed(const Napi::CallbackInfo& info) {
  std::vector<PageRows> runs;
  for (const Bytes page : bytesOfEach(info[1])) runs.push_back(PageRows::of(page));
  unwrap<Decoder>(info[0])->feed(runs);
  return info.Env().Undefined();
}

Napi::Value arrowDone(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), unwrap<Decoder>(info[0])->done());
}

Napi::Value arrowPlan(const Napi::CallbackInfo& info) {
  const auto decoder = unwrap<Decoder>(info[1]);
  const size_t targetBytes = sizeOf(info[2]);
  return startJob(info[0], decoder->costBytes(), [decoder, targetBytes](Worker& worker) -> Finish {
    const auto& messages = decoder->plan(targetBytes, worker);
    return [numbers = describe(messages, decoder->plannedBytes())](Napi::Env env) {
      auto array = Napi::Float64Array::New(env, numbers.size());
      std::copy(numbers.begin(), numbers.end(), array.Data());
      return array;
    };
  });
}

Napi::Value arrowWrite(const Napi::CallbackInfo& info) {
  const auto decoder = unwrap<Decoder>(info[1]);
  const MutableBytes bodies = bytesOf(info[2]);
  if (bodies.size() < decoder->plannedBytes()) throw Error("internal", "Too little room for Arrow messages.");
  return startJob(info[0], decoder->plannedBytes(), [decoder, bodies](Worker& worker) -> Finish {
    decoder->write(bodies.data(), worker);
    return {};
  });
}

Napi::Value arrowAbandon(const Napi::CallbackInfo& info) {
  unwrap<Decoder>(info[0])->abandon();
  return info.Env().Undefined();
}

}  // namespace

void registerArrowDecode(Napi::Object exports) {
  define(exports, "arrowDecoder", arrowDecoder);
  define(exports, "arrowFeed", arrowFeed);
  define(exports, "arrowDone", arrowDone);
  define(exports, "arrowPlan", arrowPlan);
  define(exports, "arrowWrite", arrowWrite);
  define(exports, "arrowAbandon", arrowAbandon);
}

}  // namespace croupier::binding
