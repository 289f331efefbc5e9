// From posted Arrow to a source. src/engine/native/arrow.ts declares these functions.
#include "arrow/encode/arrow_source.h"
#include "arrow/encode/first_dictionaries.h"
#include "binding/jobs.h"
#include "binding/struct_arrays.h"

namespace croupier::binding {
namespace {

using namespace arrow;

using Field = StructArrays::Field;

// One span for each struct of a list. Each lies in one of a call's regions of memory.
struct Spans {
  Field region, at, bytes;

  Bytes in(const std::vector<Bytes>& regions, size_t index) const {
    const Bytes whole = regions.at(region[index]);
    const double start = at.values[index], length = bytes.values[index];
    CROUPIER_ASSERT(start >= 0 && length >= 0 && start + length <= whole.size());
    return whole.subspan(at[index], bytes[index]);
  }
};

// The PostedMessages of src/engine/native/arrow.ts.
struct PostedMessages {
  size_t count;
  Field stream, dictionary, delta, bigEndian, unionValidity, rows;
  Spans nodes, variadic, buffers, body;

  explicit PostedMessages(const StructArrays& from)
      : count(from.size()),
        stream(from.field("stream")),
        dictionary(from.field("dictionary")),
        delta(from.field("delta")),
        bigEndian(from.field("bigEndian")),
        unionValidity(from.field("unionValidity")),
        rows(from.field("rows")),
        nodes{from.field("metadataRegion"), from.field("nodesAt"), from.field("nodesBytes")},
        variadic{nodes.region, from.field("variadicCountsAt"), from.field("variadicCountsBytes")},
        buffers{from.field("bodyRegion"), from.field("buffersAt"), from.field("buffersBytes")},
        body{buffers.region, from.field("bodyAt"), from.field("bodyBytes")} {}

  Message at(size_t index, const std::vector<Bytes>& regions) const {
    const bool isRecordBatch = dictionary.values[index] < 0;
    return {.dictionary = isRecordBatch ? Message::kRecordBatch : static_cast<uint32_t>(dictionary[index]),
            .delta = delta[index] != 0,
            .bigEndian = bigEndian[index] != 0,
            .unionValidity = unionValidity[index] != 0,
            .rows = rows[index],
            .nodes = nodes.in(regions, index),
            .buffers = buffers.in(regions, index),
            .variadic = variadic.in(regions, index),
            .body = body.in(regions, index)};
  }
};

struct Request {
  std::vector<Bytes> regions;
  std::vector<Stream> streams;
  PostedMessages messages;
  std::shared_ptr<const Partitioner> partitioner;
  uint64_t ordinal;
  SizeLimits limits;
  MutableBytes labelRoom;
  std::shared_ptr<const RememberedDictionaries> remembered;
  RememberLimits rememberLimits;

  explicit Request(Napi::Object from)
      : regions(bytesOfEach(from.Get("regions"))),
        messages(StructArrays(from.Get("messages"))),
        partitioner(unwrap<Partitioner>(from.Get("partitioner"))),
        ordinal(sizeOf(from.Get("ordinal"))),
        limits{sizeOf(from.Get("rowBytes")), sizeOf(from.Get("batchBytes"))},
        remembered(unwrap<RememberedDictionaries>(from.Get("remembered"))),
        rememberLimits{sizeOf(from.Get("unorderedBytes")), sizeOf(from.Get("rememberBytes"))} {
    const auto inputs = from.Get("inputs").As<Napi::Array>();
    for (uint32_t i = 0; i < inputs.Length(); ++i) streams.push_back({unwrap<Input>(inputs.Get(i)), {}});
    if (!from.Get("labels").IsUndefined()) labelRoom = bytesOf(from.Get("labels"));
  }

  // Only a body of plain columns says how much work it is.
  size_t costBytes(size_t bodyBytes, size_t rows) const {
    for (const Stream& stream : streams) {
      if (stream.input->mayExpand()) return limits.batchBytes;
    }
    return bodyBytes + std::min(rows, limits.batchBytes) * (streams[0].input->columns().size() + 1);
  }
};

Napi::Value arrowPrepare(const Napi::CallbackInfo& info) {
  const auto from = info[1].As<Napi::Object>();
  const auto request = std::make_shared<Request>(from);
  const size_t cost = request->costBytes(sizeOf(from.Get("bodyBytes")), sizeOf(from.Get("rows")));
  return startJob(info[0], cost, [request](Worker& worker) -> Finish {
    std::vector<Stream> streams = std::move(request->streams);
    const PostedMessages& messages = request->messages;
    for (size_t index = 0; index < messages.count; ++index) {
      streams.at(messages.stream[index]).messages.push_back(messages.at(index, request->regions));
    }
    auto source = std::make_shared<ArrowSource>(streams, request->partitioner, request->ordinal,
                                                request->limits, worker, request->labelRoom);
    auto found =
        firstDictionaries(source->batches(), *request->remembered, request->rememberLimits, request->limits);
    return [source, found = std::move(found)](Napi::Env env) {
      auto dictionaries = Napi::Array::New(env);
      for (uint32_t i = 0; i < found.size(); ++i) {
        if (found[i]) dictionaries[i] = Napi::Buffer<uint8_t>::Copy(env, found[i]->data(), found[i]->size());
      }
      auto result = Napi::Object::New(env);
      result["source"] = sourceValue(env, source);
      result["arrays"] = wrap(env, source);
      result["dictionaries"] = dictionaries;
      return result;
    };
  });
}

Napi::Value arrowRelease(const Napi::CallbackInfo& info) {
  unwrap<ArrowSource>(info[0])->release();
  return info.Env().Undefined();
}

}  // namespace

void registerArrowEncode(Napi::Object exports) {
  define(exports, "arrowPrepare", arrowPrepare);
  define(exports, "arrowRelease", arrowRelease);
}

}  // namespace croupier::binding
