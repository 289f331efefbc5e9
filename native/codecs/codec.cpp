#include "codecs/codec.h"

#include <lz4frame.h>
#include <zstd.h>

#include <memory>
#include <new>

#include "common/assert.h"

namespace croupier {
namespace {

// The build leaves out the compressors of higher levels: see scripts/libraries.js.
constexpr int kZstdLevel = 1;

template <auto kFree>
struct FreeWith {
  void operator()(auto* context) const { kFree(context); }
};

// A ZSTD context is costly to make, so each thread keeps one of each kind.
template <class Context, auto kCreate, auto kFree>
Context* threadContext() {
  thread_local std::unique_ptr<Context, FreeWith<kFree>> context;
  if (!context) context.reset(kCreate());
  if (!context) throw std::bad_alloc();
  return context.get();
}

size_t compressZstd(Bytes plain, MutableBytes frame) {
  const size_t bytes = ZSTD_compressCCtx(threadContext<ZSTD_CCtx, ZSTD_createCCtx, ZSTD_freeCCtx>(),
                                         frame.data(), frame.size(), plain.data(), plain.size(), kZstdLevel);
  // With room for the bound, only a lack of memory makes it fail.
  if (ZSTD_isError(bytes)) throw std::bad_alloc();
  return bytes;
}

// In one call, the output itself serves as the window, however large a one the frame asks for.
bool decompressZstd(Bytes frames, MutableBytes plain) {
  const size_t bytes = ZSTD_decompressDCtx(threadContext<ZSTD_DCtx, ZSTD_createDCtx, ZSTD_freeDCtx>(),
                                           plain.data(), plain.size(), frames.data(), frames.size());
  return !ZSTD_isError(bytes) && bytes == plain.size();
}

LZ4F_preferences_t lz4Preferences() {
  LZ4F_preferences_t preferences{};
  preferences.frameInfo.blockSizeID = LZ4F_max256KB;
  // Not every reader takes blocks that refer to earlier ones.
  preferences.frameInfo.blockMode = LZ4F_blockIndependent;
  return preferences;
}

size_t compressLz4(Bytes plain, MutableBytes frame) {
  const LZ4F_preferences_t preferences = lz4Preferences();
  const size_t bytes =
      LZ4F_compressFrame(frame.data(), frame.size(), plain.data(), plain.size(), &preferences);
  CROUPIER_ASSERT(!LZ4F_isError(bytes));
  return bytes;
}

bool decompressLz4(Bytes frames, MutableBytes plain) {
  LZ4F_dctx* created = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&created, LZ4F_VERSION))) throw std::bad_alloc();
  const std::unique_ptr<LZ4F_dctx, FreeWith<LZ4F_freeDecompressionContext>> context(created);
  LZ4F_decompressOptions_t options{};
  options.stableDst = 1;
  // It is 0 between frames.
  size_t awaitedBytes = 0;
  while (!frames.empty()) {
    size_t read = frames.size(), written = plain.size();
    awaitedBytes = LZ4F_decompress(context.get(), plain.data(), &written, frames.data(), &read, &options);
    if (LZ4F_isError(awaitedBytes) || read + written == 0) return false;
    frames = frames.subspan(read);
    plain = plain.subspan(written);
  }
  return awaitedBytes == 0 && plain.empty();
}

}  // namespace

size_t compressBound(Codec codec, size_t plainBytes) {
  const LZ4F_preferences_t preferences = lz4Preferences();
  return codec == Codec::kZstd ? ZSTD_compressBound(plainBytes)
                               : LZ4F_compressFrameBound(plainBytes, &preferences);
}

size_t compress(Codec codec, Bytes plain, MutableBytes frame) {
  CROUPIER_ASSERT(frame.size() >= compressBound(codec, plain.size()));
  return codec == Codec::kZstd ? compressZstd(plain, frame) : compressLz4(plain, frame);
}

bool decompress(Codec codec, Bytes frames, MutableBytes plain) {
  // An empty span may have no address, and liblz4 needs one.
  uint8_t unused;
  if (plain.empty()) plain = {&unused, 0};
  return codec == Codec::kZstd ? decompressZstd(frames, plain) : decompressLz4(frames, plain);
}

}  // namespace croupier
