// From posted Arrow to a source. src/engine/native/arrow.ts declares these functions.
#include "arrow/encode/arrow_source.h"
#include "arrow/encode/first_dictionaries.h"
#include "binding/jobs.h"
#include "binding/values.h"

namespace croupier::binding {
namespace {

using namespace arrow;

// A stretch of one of a call's regions of memory.
struct Place {
  double region, at, bytes;

  Bytes in(const std::vector<Bytes>& regions) const {
    const Bytes whole = regions.at(static_cast<size_t>(region));
    if (!(at >= 0 && bytes >= 0 && at + bytes <= whole.size())) {
      throw Error("internal", "A stretch of Arrow data lies outside its memory.");
    }
    return whole.subspan(static_cast<size_t>(at), static_cast<size_t>(bytes));
  }
};

// Written by src/engine/formats/arrow/ingest/message-list.ts.
struct MessageEntry {
  double stream, dictionary, delta, bigEndian, unionValidity, rows;
  Place nodes, variadic, buffers, body;
};

struct CopyEntry {
  Place from;
  double to;
};

template <class Entry>
std::span<const Entry> entriesOf(Napi::Value value) {
  const auto numbers = value.As<Napi::Float64Array>();
  return {reinterpret_cast<const Entry*>(numbers.Data()), numbers.ByteLength() / sizeof(Entry)};
}

Message messageOf(const MessageEntry& entry, const std::vector<Bytes>& regions) {
  return {
      .dictionary = entry.dictionary < 0 ? Message::kRecordBatch : static_cast<uint32_t>(entry.dictionary),
      .delta = entry.delta != 0,
      .bigEndian = entry.bigEndian != 0,
      .unionValidity = entry.unionValidity != 0,
      .rows = static_cast<uint64_t>(entry.rows),
      .nodes = entry.nodes.in(regions),
      .buffers = entry.buffers.in(regions),
      .variadic = entry.variadic.in(regions),
      .body = entry.body.in(regions)};
}

struct Request {
  std::vector<Bytes> regions;
  std::vector<Stream> streams;
  std::span<const MessageEntry> messages;
  std::shared_ptr<const Partitioner> partitioner;
  uint64_t ordinal;
  SizeLimits limits;
  std::vector<bool> wanted;
  RememberLimits rememberLimits;

  explicit Request(Napi::Object from)
      : regions(bytesOfEach(from.Get("regions"))),
        messages(entriesOf<MessageEntry>(from.Get("messages"))),
        partitioner(unwrap<Partitioner>(from.Get("partitioner"))),
        ordinal(sizeOf(from.Get("ordinal"))),
        limits{sizeOf(from.Get("rowBytes")), sizeOf(from.Get("batchBytes"))},
        rememberLimits{sizeOf(from.Get("unorderedBytes")), sizeOf(from.Get("rememberBytes"))} {
    const auto inputs = from.Get("inputs").As<Napi::Array>();
    for (uint32_t i = 0; i < inputs.Length(); ++i) streams.push_back({unwrap<Input>(inputs.Get(i)), {}});
    const Bytes flags = bytesOf(from.Get("wanted"));
    wanted.assign(flags.begin(), flags.end());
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
    for (const MessageEntry& entry : request->messages) {
      streams.at(static_cast<size_t>(entry.stream)).messages.push_back(messageOf(entry, request->regions));
    }
    auto source = std::make_shared<ArrowSource>(streams, request->partitioner, request->ordinal,
                                                request->limits, worker);
    auto found = firstDictionaries(source->batches(), request->wanted, request->rememberLimits);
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

Napi::Value arrowCopy(const Napi::CallbackInfo& info) {
  const auto copies = entriesOf<CopyEntry>(info[2]);
  const MutableBytes target = bytesOf(info[3]);
  return startJob(info[0], sizeOf(info[4]),
                  [regions = bytesOfEach(info[1]), copies, target](Worker&) -> Finish {
                    for (const CopyEntry& copy : copies) {
                      const Bytes from = copy.from.in(regions);
                      if (!(copy.to >= 0 && copy.to + from.size() <= target.size())) {
                        throw Error("internal", "A copy of Arrow data does not fit its place.");
                      }
                      copyShort(target.data() + static_cast<size_t>(copy.to), from.data(), from.size());
                    }
                    return {};
                  });
}

}  // namespace

void registerArrowEncode(Napi::Object exports) {
  define(exports, "arrowPrepare", arrowPrepare);
  define(exports, "arrowRelease", arrowRelease);
  define(exports, "arrowCopy", arrowCopy);
}

}  // namespace croupier::binding
