// From pages to the bodies of Arrow messages. src/engine/native/arrow.ts declares these functions.
#include "arrow/decode/decoder.h"
#include "binding/arrow_plan.h"
#include "binding/values.h"
#include "common/assert.h"

namespace croupier::binding {
namespace {

using namespace arrow;

Finish describe(const std::deque<OutputMessage>& messages) {
  MessagePlan plan;
  for (const OutputMessage& message : messages) plan.add(message.dictionary, message.rows, message.arrays);
  return std::move(plan).finish();
}

Napi::Value arrowDecoder(const Napi::CallbackInfo& info) {
  const bool sharesStart = info[1].As<Napi::Boolean>();
  return holding(
      wrap(info.Env(), std::make_shared<Decoder>(unwrap<RememberedDictionaries>(info[0]), sharesStart)));
}

Napi::Value arrowFeed(const Napi::CallbackInfo& info) {
  std::vector<PageRows> stretches;
  for (const Bytes page : bytesOfEach(info[1])) stretches.push_back(PageRows::of(page));
  unwrap<Decoder>(info[0])->feed(stretches);
  holdInstead(info[0]);
  return info.Env().Undefined();
}

Napi::Value arrowDone(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), unwrap<Decoder>(info[0])->done());
}

Napi::Value arrowPlan(const Napi::CallbackInfo& info) {
  const auto decoder = unwrap<Decoder>(info[1]);
  const size_t targetBytes = sizeOf(info[2]);
  return startJob(info[0], decoder->costBytes(), [decoder, targetBytes](Worker& worker) -> Finish {
    return describe(decoder->plan(targetBytes, worker));
  });
}

Napi::Value arrowPlanStart(const Napi::CallbackInfo& info) {
  const auto decoder = unwrap<Decoder>(info[1]);
  return startJob(info[0], SIZE_MAX, [decoder](Worker&) -> Finish { return describe(decoder->planStart()); });
}

Napi::Value arrowWrite(const Napi::CallbackInfo& info) {
  const auto decoder = unwrap<Decoder>(info[1]);
  const MutableBytes bodies = bytesOf(info[2]);
  CROUPIER_ASSERT(bodies.size() >= decoder->plannedBytes());
  return startJob(info[0], decoder->plannedBytes(), [decoder, bodies](Worker& worker) -> Finish {
    decoder->write(bodies.data(), worker);
    return {};
  });
}

Napi::Value arrowAbandon(const Napi::CallbackInfo& info) {
  unwrap<Decoder>(info[0])->abandon();
  holdInstead(info[0]);
  return info.Env().Undefined();
}

}  // namespace

void registerArrowDecode(Napi::Object exports) {
  define(exports, "arrowDecoder", arrowDecoder);
  define(exports, "arrowFeed", arrowFeed);
  define(exports, "arrowDone", arrowDone);
  define(exports, "arrowPlan", arrowPlan);
  define(exports, "arrowPlanStart", arrowPlanStart);
  define(exports, "arrowWrite", arrowWrite);
  define(exports, "arrowAbandon", arrowAbandon);
}

}  // namespace croupier::binding
