// Jobs that build and consult a cracking index. TypeScript runs one at a time for each index.
#include "binding/query.h"
#include "query/index.h"

namespace croupier::binding {
namespace {

using namespace query;
using Info = const Napi::CallbackInfo&;

constexpr EnumName<IndexMethod> kMethods[] = {
    {"rewired", IndexMethod::kRewired},
    {"histogram", IndexMethod::kHistogram},
    {"standard", IndexMethod::kStandard},
};

struct OpenIndex {
  std::shared_ptr<Runtime> runtime;  // whose System the index uses to the last
  RowShape shape;
  std::optional<CrackingIndex> index;
};

// Jobs hold no share of it, so that the runtime never ends on a worker. Their loans hold the handle.
OpenIndex* indexOf(Napi::Value handle) {
  OpenIndex* opened = unwrap<OpenIndex>(handle).get();
  CROUPIER_ASSERT(opened->index.has_value());
  return opened;
}

CrackerColumn::Shape indexShapeOf(Napi::Value value) {
  const auto from = value.As<Napi::Object>();
  return CrackingIndex::shapeFor(enumOf(from.Get("method"), kMethods), sizeOf(from.Get("rows")),
                                 sizeOf(from.Get("rewireBackBytes")));
}

Napi::Value open(Info info) {
  const auto opened = std::make_shared<OpenIndex>();
  opened->runtime = unwrap<Runtime>(info[0]);
  opened->shape = unwrap<Table>(info[1])->shape;
  opened->index.emplace(opened->runtime->system(), *unwrap<Sample>(info[2]), indexShapeOf(info[3]),
                        bytesOf(info[4]));
  return holding(wrap(info.Env(), opened));
}

template <void (CrackingIndex::*kPass)(const Rows&, Worker&)>
Napi::Value pass(Info info) {
  OpenIndex* opened = indexOf(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  return startJob(info[0], costOf(slices), [=](Worker& worker) {
    (*opened->index.*kPass)(Rows(opened->shape, slices), worker);
    return Finish();
  });
}

Napi::Value crack(Info info) {
  CrackingIndex* index = &*indexOf(info[1])->index;
  const auto filter = unwrap<Filter>(info[2]);
  const size_t column = sizeOf(info[3]);
  return startJob(info[0], index->crackCost(filter->testOf(column)),
                  [=](Worker&) { return finishWith(index->crack(filter->testOf(column))); });
}

Napi::Value collect(Info info) {
  CrackingIndex* index = &*indexOf(info[1])->index;
  const auto filter = unwrap<Filter>(info[2]);
  const size_t column = sizeOf(info[3]);
  const auto rows = arrayOf<uint32_t>(info[4]);
  return startJob(info[0], rows.size() * 2, [=](Worker&) -> Finish {
    const size_t count = index->collect(filter->testOf(column), rows.data(), rows.size() / 2);
    return [count, examinedBytes = index->takeExaminedBytes()](Napi::Env env) {
      auto result = Napi::Object::New(env);
      result["count"] = static_cast<double>(count);
      result["examinedBytes"] = static_cast<double>(examinedBytes);
      return result;
    };
  });
}

}  // namespace

void registerQueryIndexes(Napi::Object exports) {
  define(exports, "indexBytes", [](Info info) -> Napi::Value {
    System& system = unwrap<Runtime>(info[0])->system();
    return Napi::Number::New(info.Env(), CrackerColumn::bytesFor(system, indexShapeOf(info[1])));
  });
  define(exports, "indexOpen", open);
  define(exports, "indexCount", pass<&CrackingIndex::count>);
  define(exports, "indexAdd", pass<&CrackingIndex::add>);
  define(exports, "indexFinish", [](Info info) {
    return startJob(info[0], SIZE_MAX, [opened = indexOf(info[1])](Worker&) {
      opened->index->finish();
      return Finish();
    });
  });
  define(exports, "indexCrack", crack);
  define(exports, "indexCollect", collect);
  define(exports, "indexClose", [](Info info) {
    return startJob(info[0], SIZE_MAX, [opened = indexOf(info[1])](Worker&) {
      opened->index.reset();
      return Finish();
    });
  });
}

}  // namespace croupier::binding
