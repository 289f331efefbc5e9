#include "binding/bounds.h"
#include "binding/values.h"
#include "partitioners/factory.h"

namespace croupier::binding {
namespace {

PartitionerPtr rangePartitionerOf(Napi::Object options) {
  const auto list = options.Get("boundaries").As<Napi::Array>();
  std::vector<Bound> boundaries;
  for (uint32_t at = 0; at < list.Length(); ++at) boundaries.push_back(boundOf(list.Get(at)));
  return makeRangePartitioner(flatTypeOf(options.Get("type")), std::move(boundaries));
}

// From the PartitionerOptions of src/engine/native/rows.ts.
PartitionerPtr partitionerOf(Napi::Object options) {
  const auto text = [&](const char* field) { return options.Get(field).As<Napi::String>().Utf8Value(); };
  const auto flag = [&](const char* field) { return options.Get(field).As<Napi::Boolean>().Value(); };
  const std::string name = text("name");
  const auto partitions = static_cast<uint32_t>(sizeOf(options.Get("partitions")));
  if (name == "hash") return makeHashPartitioner(partitions);
  if (name == "modulo") return makeModuloPartitioner(partitions);
  if (name == "spark") {
    return makeSparkPartitioner(partitions,
                                flag("tuples") ? SparkUnsigned::kSameBits : SparkUnsigned::kWiden);
  }
  if (name == "kafka") return makeKafkaPartitioner(partitions, flag("uuid"));
  if (name == "iceberg") return makeIcebergPartitioner(partitions);
  if (name == "range") return rangePartitionerOf(options);
  if (name == "column") return makeColumnPartitioner(partitions, text("keyName"));
  if (name == "round-robin") return makeRoundRobinPartitioner(partitions);
  if (name == "broadcast") return makeBroadcastPartitioner();
  throw Napi::TypeError::New(options.Env(), "An unknown partitioner");
}

Napi::Value createPartitioner(const Napi::CallbackInfo& info) {
  return wrap<const Partitioner>(info.Env(), partitionerOf(info[0].As<Napi::Object>()));
}

}  // namespace

void registerPartitioners(Napi::Object exports) { define(exports, "createPartitioner", createPartitioner); }

}  // namespace croupier::binding
