// LZ4 and ZSTD, a block at a time. src/engine/native/codecs.ts declares these functions.
#include <atomic>

#include "binding/jobs.h"
#include "binding/values.h"
#include "codecs/codec.h"
#include "common/assert.h"

namespace croupier::binding {
namespace {

using Info = const Napi::CallbackInfo&;

constexpr EnumName<Codec> kCodecs[] = {{"lz4", Codec::kLz4}, {"zstd", Codec::kZstd}};

// The arguments that both directions take.
struct Blocks {
  Codec codec;
  std::vector<Bytes> from, to;

  explicit Blocks(Info info)
      : codec(enumOf(info[1], kCodecs)), from(bytesOfEach(info[2])), to(bytesOfEach(info[3])) {
    CROUPIER_ASSERT(from.size() == to.size());
  }

  MutableBytes target(size_t index) const {
    return {const_cast<uint8_t*>(to[index].data()), to[index].size()};
  }

  // As startJob() takes it. A codec is several times slower than a copy, and takes a while to start.
  size_t costBytes() const { return 4 * (totalBytes(from) + totalBytes(to)) + 4096 * from.size(); }
};

Napi::Value compressEach(Info info) {
  const Blocks blocks(info);
  return startJob(info[0], blocks.costBytes(), [blocks](Worker& worker) -> Finish {
    std::vector<size_t> lengths(blocks.from.size());
    worker.parallelFor(lengths.size(), [&](size_t index, Worker&) {
      lengths[index] = compress(blocks.codec, blocks.from[index], blocks.target(index));
    });
    return [lengths = std::move(lengths)](Napi::Env env) {
      auto array = Napi::Float64Array::New(env, lengths.size());
      std::copy(lengths.begin(), lengths.end(), array.Data());
      return array;
    };
  });
}

Napi::Value decompressEach(Info info) {
  const Blocks blocks(info);
  return startJob(info[0], blocks.costBytes(), [blocks](Worker& worker) -> Finish {
    std::atomic<bool> valid = true;
    worker.parallelFor(blocks.from.size(), [&](size_t index, Worker&) {
      if (valid && !decompress(blocks.codec, blocks.from[index], blocks.target(index))) valid = false;
    });
    return [valid = valid.load()](Napi::Env env) { return Napi::Boolean::New(env, valid); };
  });
}

}  // namespace

void registerCodecs(Napi::Object exports) {
  define(exports, "compressBound", [](Info info) -> Napi::Value {
    return Napi::Number::New(info.Env(), compressBound(enumOf(info[0], kCodecs), sizeOf(info[1])));
  });
  define(exports, "compressEach", compressEach);
  define(exports, "decompressEach", decompressEach);
}

}  // namespace croupier::binding
