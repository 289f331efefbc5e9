// Jobs that choose, order and copy the rows of pages.
#include "binding/query.h"
#include "query/sort.h"

namespace croupier::binding {
namespace {

using namespace query;
using Info = const Napi::CallbackInfo&;

Napi::Value match(Info info) {
  const auto filter = unwrap<Filter>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  RowRef* refs = arrayOf<RowRef>(info[3]).data();
  return startJob(info[0], costOf(slices) * filter->weight(), [=](Worker& worker) {
    return finishWith(filter->match(Rows(filter->shape(), slices), refs, worker));
  });
}

// Candidates are numbered through the whole partition. `firstRows` has the number of each page's first row.
Napi::Value probe(Info info) {
  const auto filter = unwrap<Filter>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  const auto firstRows = numbersOf(info[3]);
  auto numbers = info[4].As<Napi::Uint32Array>();
  const std::span<const uint32_t> candidates(numbers.Data(), numbers.ElementLength());
  RowRef* refs = arrayOf<RowRef>(info[5]).data();
  const size_t costBytes = candidates.size() * kRowCostBytes * filter->weight();
  return startJob(info[0], costBytes, [=](Worker&) {
    for (size_t i = 0, slice = 0; i < candidates.size(); ++i) {
      while (candidates[i] >= firstRows[slice] + slices[slice].end) ++slice;
      refs[i] = refTo(slice, candidates[i] - firstRows[slice]);
    }
    return finishWith(filter->recheck(Rows(filter->shape(), slices), refs, candidates.size()));
  });
}

Napi::Value plan(Info info) {
  const auto projection = unwrap<Projection>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  return plannedValue(info.Env(),
                      projection->plan(Rows(projection->sourceShape(), slices), arrayOf<RowRef>(info[3]),
                                       sizeOf(info[4]), sizeOf(info[5])));
}

Napi::Value gather(Info info) {
  const auto projection = unwrap<Projection>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  const RowRef* refs = arrayOf<RowRef>(info[3]).data();
  const auto pages = plannedOf(info[4]);
  const MutableBytes to = bytesOf(info[5]);
  size_t costBytes = 0;
  for (const PlannedPage& page : pages)
    costBytes += std::max(page.rows * kRowCostBytes, page.extentBytes / 8);
  return startJob(info[0], costBytes, [=](Worker& worker) {
    projection->write(Rows(projection->sourceShape(), slices), refs, pages, to.data(), worker);
    return Finish();
  });
}

Napi::Value sort(Info info) {
  const auto order = unwrap<Order>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  uint8_t* work = bytesOf(info[3]).data();
  return startJob(info[0], costOf(slices), [=](Worker& worker) {
    return finishWith(sortRows(*order, Rows(order->shape(), slices), work, worker));
  });
}

Napi::Value mergeable(Info info) {
  const auto order = unwrap<Order>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  const StructArrays heads(info[3]);
  const auto sliceCounts = heads.field("slices"), more = heads.field("more");
  std::vector<SequenceHead> sequences;
  for (size_t at = 0; at < heads.size(); ++at) sequences.push_back({sliceCounts[at], more[at] != 0});
  return startJob(info[0], costOf(slices), [=](Worker&) {
    return finishWith(mergeableRows(*order, Rows(order->shape(), slices), sequences));
  });
}

Napi::Value sample(Info info) {
  const auto table = unwrap<Table>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  const size_t column = sizeOf(info[3]), count = sizeOf(info[4]);
  return startJob(info[0], costOf(slices), [=](Worker&) -> Finish {
    const auto taken =
        std::make_shared<Sample>(Sample::take(Rows(table->shape, slices), table->columns[column], count));
    return [taken](Napi::Env env) { return wrap(env, taken); };
  });
}

}  // namespace

void registerQueryRows(Napi::Object exports) {
  define(exports, "queryMatch", match);
  define(exports, "queryProbe", probe);
  define(exports, "queryPlanPages", plan);
  define(exports, "queryGather", gather);
  define(exports, "querySort", sort);
  define(exports, "queryMergeable", mergeable);
  define(exports, "querySample", sample);
  define(exports, "queryShare", [](Info info) -> Napi::Value {
    const Test& test = unwrap<Filter>(info[1])->testOf(sizeOf(info[2]));
    return Napi::Number::New(info.Env(), unwrap<Sample>(info[0])->share(test));
  });
}

}  // namespace croupier::binding
