// Jobs that write and read clustered blocks.
#include "arrow/decode/direct_columns.h"
#include "binding/arrow_plan.h"
#include "binding/query.h"
#include "query/column_batch.h"

namespace croupier::binding {
namespace {

using namespace query;
using Info = const Napi::CallbackInfo&;

// The Blocks of src/engine/native/blocks.ts, of which each has `columns` minipages.
class BlockList {
 public:
  BlockList(Napi::Value runtime, Napi::Value value, size_t columns) {
    uint8_t* base = poolBase(runtime);
    const StructArrays blocks(value);
    const auto blockRows = blocks.field("rows"), chosenAddress = blocks.field("chosenAddress");
    for (const size_t address : numbersOf(value.As<Napi::Object>().Get("minipageAddresses")))
      addresses_.push_back(base + address);
    CROUPIER_ASSERT(addresses_.size() == blocks.size() * columns);
    for (size_t at = 0; at < blocks.size(); ++at) {
      views.push_back(
          {std::span(addresses_).subspan(at * columns, columns), blockRows[at], base + chosenAddress[at]});
      rows += blockRows[at];
    }
  }
  BlockList(const BlockList&) = delete;

  std::vector<BlockView> views;
  size_t rows = 0;

 private:
  std::vector<const uint8_t*> addresses_;
};

// Each page becomes a block. Gives the length of each minipage, block after block.
Napi::Value measure(Info info) {
  const auto table = unwrap<Table>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  return startJob(info[0], costOf(slices), [=](Worker& worker) {
    const size_t columns = table->columns.size();
    std::vector<size_t> lengths(slices.size() * columns);
    worker.parallelFor(lengths.size(), [&](size_t at, Worker&) {
      lengths[at] = Minipage::measure(Rows(table->shape, slices), at / columns, table->columns[at % columns]);
    });
    return finishWith(std::move(lengths));
  });
}

Napi::Value write(Info info) {
  const auto table = unwrap<Table>(info[1]);
  const auto slices = slicesOf(info[0], info[2]);
  const auto addresses = numbersOf(info[3]);
  uint8_t* base = poolBase(info[0]);
  return startJob(info[0], costOf(slices), [=](Worker& worker) {
    const size_t columns = table->columns.size();
    worker.parallelFor(slices.size(), [&](size_t slice, Worker&) {
      for (size_t column = 0; column < columns; ++column) {
        Minipage::write(Rows(table->shape, slices), slice, table->columns[column],
                        base + addresses[slice * columns + column]);
      }
    });
    return Finish();
  });
}

Napi::Value prune(Info info) {
  const auto filter = unwrap<Filter>(info[1]);
  const Bytes summaries = bytesOf(info[2]);
  const size_t blockBytes = sizeOf(info[3]) * sizeof(Summary), blocks = summaries.size() / blockBytes;
  return startJob(info[0], blocks * filter->weight() * kRowCostBytes, [=](Worker&) {
    std::vector<size_t> kept;
    for (size_t block = 0; block < blocks; ++block) {
      if (mayMatch(*filter, summaries.data() + block * blockBytes)) kept.push_back(block);
    }
    return finishWith(std::move(kept));
  });
}

Napi::Value match(Info info) {
  const auto filter = unwrap<Filter>(info[1]);
  const auto blocks = std::make_shared<BlockList>(info[0], info[2], filter->tests().size());
  return startJob(info[0], blocks->rows * 4 * filter->weight(), [=](Worker& worker) -> Finish {
    std::vector<size_t> rows(blocks->views.size());
    std::atomic<size_t> examinedBytes = 0;
    worker.parallelFor(rows.size(), [&](size_t index, Worker&) {
      const BlockMatch found = matchBlock(*filter, blocks->views[index]);
      rows[index] = found.rows;
      examinedBytes += found.examinedBytes;
    });
    return [rows = std::move(rows), examinedBytes = examinedBytes.load()](Napi::Env env) {
      auto result = Napi::Object::New(env);
      result["rows"] = numbersValue(env, rows);
      result["examinedBytes"] = static_cast<double>(examinedBytes);
      return result;
    };
  });
}

Napi::Value plan(Info info) {
  const auto table = unwrap<Table>(info[1]);
  const BlockList blocks(info[0], info[2], table->columns.size());
  std::vector<PlannedPage> pages;
  for (const BlockView& block : blocks.views) pages.push_back(planBlock(*table, block));
  return plannedValue(info.Env(), pages);
}

Napi::Value assemble(Info info) {
  const auto table = unwrap<Table>(info[1]);
  const auto blocks = std::make_shared<BlockList>(info[0], info[2], table->columns.size());
  const MutableBytes to = bytesOf(info[4]);
  std::vector<MutableBytes> pages;
  size_t at = 0;
  for (const PlannedPage& page : plannedOf(info[3])) {
    pages.push_back(to.subspan(at, page.extentBytes));
    at += page.extentBytes;
  }
  return startJob(info[0], to.size(), [=](Worker& worker) {
    std::atomic<size_t> examinedBytes = 0;
    worker.parallelFor(pages.size(), [&](size_t index, Worker&) {
      examinedBytes += assembleBlock(*table, blocks->views[index], pages[index]);
    });
    return finishWith(examinedBytes.load());
  });
}

// A record batch, and all that it borrows but the pool's memory.
struct Batch {
  explicit Batch(Info info)
      : layout(unwrap<arrow::RowLayout>(info[1])),
        table(unwrap<Table>(info[2])),
        blocks(info[0], info[3], table->columns.size()) {}

  std::shared_ptr<const arrow::RowLayout> layout;
  std::shared_ptr<const Table> table;
  BlockList blocks;
  std::optional<ColumnBatch> planned;
};

Napi::Value planBatch(Info info) {
  const auto batch = unwrap<Batch>(info[1]);
  const size_t chosenRows = sizeOf(info[2]), stretches = ColumnBatch::countStretches(batch->blocks.views);
  const size_t costBytes = batch->table->columns.size() * (stretches * 8 + chosenRows / 8);
  return startJob(info[0], costBytes, [batch](Worker&) {
    const ColumnBatch& planned = batch->planned.emplace(*batch->layout, *batch->table, batch->blocks.views);
    MessagePlan plan;
    plan.add(std::nullopt, planned.rows(), planned.arrays());
    return std::move(plan).finish();
  });
}

Napi::Value writeBatch(Info info) {
  const auto batch = unwrap<Batch>(info[1]);
  const MutableBytes body = bytesOf(info[2]);
  CROUPIER_ASSERT(batch->planned && batch->planned->arrays().bodyBytes <= body.size());
  return startJob(info[0], body.size(), [batch, body](Worker& worker) {
    batch->planned->write(body.data(), worker);
    batch->planned.reset();
    return Finish();
  });
}

}  // namespace

void registerQueryBlocks(Napi::Object exports) {
  define(exports, "blocksMeasure", measure);
  define(exports, "blocksWrite", write);
  define(exports, "blocksPrune", prune);
  define(exports, "blocksMatch", match);
  define(exports, "blocksPlan", plan);
  define(exports, "blocksAssemble", assemble);
  define(exports, "blocksSuitBatches", [](Info info) -> Napi::Value {
    return Napi::Boolean::New(info.Env(), arrow::allDirect(*unwrap<arrow::RowLayout>(info[0])));
  });
  define(exports, "blocksBatch",
         [](Info info) { return holding(wrap(info.Env(), std::make_shared<Batch>(info))); });
  define(exports, "blocksPlanBatch", planBatch);
  define(exports, "blocksWriteBatch", writeBatch);
}

}  // namespace croupier::binding
