// A shuffle's open pages. TypeScript closes them only when no job is running on them.
#include "binding/runtime.h"
#include "binding/values.h"
#include "strategies/strategy.h"

namespace croupier::binding {
namespace {

using Info = const Napi::CallbackInfo&;

struct OpenPages {
  std::shared_ptr<Runtime> runtime;
  Strategy strategy;
  std::unique_ptr<ShufflePages> all;  // null once closed
  std::optional<Strategy> lastUsed;
};

// Six numbers a page: its partition, offset in the pool, extent, wire bytes, data bytes and rows.
Napi::Value describe(Napi::Env env, OpenPages& pages, const std::vector<PageBlock>& blocks) {
  if (blocks.empty()) return env.Undefined();
  auto array = Napi::Float64Array::New(env, 6 * blocks.size());
  double* to = array.Data();
  for (const PageBlock& page : blocks) {
    *to++ = page.partition;
    *to++ = pages.runtime->offsetOf(page.block);
    *to++ = page.extentBytes;
    *to++ = pages.all->shared.published().wireBytes(page);
    *to++ = page.dataBytes;
    *to++ = page.rows;
  }
  return array;
}

Balancer balancerNamed(const std::string& name) {
  return name == "none"       ? Balancer::kNone
         : name == "one-shot" ? Balancer::kOneShot
                              : Balancer::kMovingAverage;
}

Napi::Value open(Info info) {
  const auto runtime = unwrap<Runtime>(info[0]);
  const auto numbers = info[3].As<Napi::Float64Array>();
  auto pages = std::make_shared<OpenPages>();
  pages->runtime = runtime;
  pages->strategy = strategyNamed(info[4].As<Napi::String>().Utf8Value()).value();
  const ShufflePages::Options options{shapeOf(info[1]), static_cast<uint32_t>(sizeOf(info[2])),
                                      balancerNamed(info[5].As<Napi::String>()), info[6].ToBoolean()};
  pages->all = std::make_unique<ShufflePages>(
      runtime->pool(), runtime->system(), options,
      std::vector<uint64_t>(numbers.Data(), numbers.Data() + numbers.ElementLength()));
  return wrap(info.Env(), pages);
}

// Takes over a reservation of the given size. Gives the bytes that crossed nodes.
Napi::Value scatterSource(Info info) {
  const auto pages = unwrap<OpenPages>(info[0]);
  const auto source = unwrap<const Source>(info[1]);
  const size_t reservedBytes = sizeOf(info[2]);
  const size_t costBytes = pages->strategy == Strategy::kRouted ? SIZE_MAX : reservedBytes;
  return pages->runtime->start(info.Env(), costBytes, [=](Worker& worker) -> Finish {
    Allowance allowance(pages->all->shared.pool(), reservedBytes);
    ScatterJob job(*source, *pages->all, allowance);
    const Strategy used = scatter(pages->strategy, job, worker);
    return [pages, used, crossNodeBytes = job.crossNodeBytes.load()](Napi::Env env) {
      pages->lastUsed = used;
      return Napi::Number::New(env, crossNodeBytes);
    };
  });
}

// Closes pages of at least the given age and size. Gives the age of the oldest page that stays open.
Napi::Value flush(Info info) {
  const auto pages = unwrap<OpenPages>(info[0]);
  const double ageMs = info[1].As<Napi::Number>();
  const size_t minBytes = sizeOf(info[2]);
  const size_t costBytes = size_t{16} * pages->all->shared.partitions() + pages->all->openBytes() / 4;
  return pages->runtime->start(info.Env(), costBytes, [=](Worker& worker) -> Finish {
    System& system = pages->runtime->system();
    const auto oldestMs = pages->all->flush(ageMs, minBytes, worker);
    if (!oldestMs) return {};
    return [&system, oldestMs](Napi::Env env) { return Napi::Number::New(env, system.nowMs() - *oldestMs); };
  });
}

Napi::Value preview(Info info) {
  const auto pages = unwrap<OpenPages>(info[0]);
  const auto partitions = info[1].As<Napi::Uint32Array>();
  std::vector<PageBlock> blocks;
  for (uint32_t partition : std::span(partitions.Data(), partitions.ElementLength())) {
    if (const auto page = pages->all->shared.previewOpen(partition)) blocks.push_back(*page);
  }
  return describe(info.Env(), *pages, blocks);
}

}  // namespace

void registerPages(Napi::Object exports) {
  define(exports, "pagesOpen", open);
  define(exports, "pagesScatter", scatterSource);
  define(exports, "pagesFlush", flush);
  define(exports, "pagesPreview", preview);
  define(exports, "pagesCollect", [](Info info) {
    const auto pages = unwrap<OpenPages>(info[0]);
    return describe(info.Env(), *pages, pages->all->shared.published().collect());
  });
  define(exports, "pagesStrategy", [](Info info) -> Napi::Value {
    const auto used = unwrap<OpenPages>(info[0])->lastUsed;
    return used ? Napi::String::New(info.Env(), nameOf(*used).data()) : info.Env().Undefined();
  });
  define(exports, "pagesOpenBytes", [](Info info) -> Napi::Value {
    return Napi::Number::New(info.Env(), unwrap<OpenPages>(info[0])->all->openBytes());
  });
  define(exports, "pagesRows", [](Info info) -> Napi::Value {
    PageManager& manager = unwrap<OpenPages>(info[0])->all->shared;
    auto rows = Napi::Float64Array::New(info.Env(), manager.partitions());
    for (uint32_t partition = 0; partition < manager.partitions(); ++partition)
      rows[partition] = manager.rows(partition);
    return rows;
  });
  define(exports, "pagesClose", [](Info info) {
    unwrap<OpenPages>(info[0])->all.reset();
    return info.Env().Undefined();
  });
}

}  // namespace croupier::binding
