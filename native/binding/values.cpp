#include "binding/values.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "binding/environment.h"

namespace croupier::binding {
namespace {

// In the order of the enums.
constexpr std::array<std::string_view, 14> kKinds{"null",     "bool",   "int",  "uint",        "float",
                                                  "decimal",  "date",   "time", "timestamp",   "duration",
                                                  "interval", "binary", "view", "fixed-binary"};
constexpr std::array<std::string_view, 5> kUnits{"day", "second", "milli", "micro", "nano"};

template <class Enum>
Enum enumOf(Napi::Value name, std::span<const std::string_view> names) {
  const auto found = std::find(names.begin(), names.end(), name.As<Napi::String>().Utf8Value());
  if (found == names.end()) throw Napi::TypeError::New(name.Env(), "An unknown name");
  return static_cast<Enum>(found - names.begin());
}

}  // namespace

MutableBytes bytesOf(Napi::Value array) {
  napi_typedarray_type type;
  size_t length;
  void* data;
  const auto status = napi_get_typedarray_info(array.Env(), array, &type, &length, &data, nullptr, nullptr);
  if (status != napi_ok || type != napi_uint8_array) {
    throw Napi::TypeError::New(array.Env(), "Expected a Uint8Array");
  }
  return {static_cast<uint8_t*>(data), length};
}

std::vector<Bytes> bytesOfEach(Napi::Value arrays) {
  const auto list = arrays.As<Napi::Array>();
  std::vector<Bytes> each(list.Length());
  for (uint32_t index = 0; index < each.size(); ++index) each[index] = bytesOf(list.Get(index));
  return each;
}

size_t sizeOf(Napi::Value number) {
  const double value = number.As<Napi::Number>().DoubleValue();
  if (!(value >= 0 && value <= 0x1p53)) throw Napi::RangeError::New(number.Env(), "Expected a size");
  return static_cast<size_t>(value);
}

RowShape shapeOf(Napi::Value value) {
  const auto shape = value.As<Napi::Object>();
  return {static_cast<uint32_t>(sizeOf(shape.Get("fixedBytes"))), shape.Get("variable").ToBoolean(),
          static_cast<uint16_t>(sizeOf(shape.Get("encoding")))};
}

FlatType flatTypeOf(Napi::Value value) {
  const auto from = value.As<Napi::Object>();
  FlatType type;
  type.kind = enumOf<FlatKind>(from.Get("kind"), kKinds);
  type.width = sizeOf(from.Get("width"));
  if (from.Get("unit").IsString()) type.unit = enumOf<TimeUnit>(from.Get("unit"), kUnits);
  type.precision = from.Get("precision").ToNumber().Int32Value();
  type.scale = from.Get("scale").ToNumber().Int32Value();
  type.text = from.Get("text").ToBoolean();
  return type;
}

Napi::Value sourceValue(Napi::Env env, std::shared_ptr<const Source> source) {
  size_t rows = 0, dataBytes = 0;
  for (const MorselSize& size : source->morsels()) {
    rows += size.rows;
    dataBytes += size.dataBytes;
  }
  const auto number = [=](size_t value) { return Napi::Number::New(env, value); };
  return env.GetInstanceData<Environment>()->makeSource.Call(
      {wrap(env, source), number(rows), number(rows * source->shape().slotBytes() + dataBytes),
       number(source->morsels().size())});
}

void define(Napi::Object exports, const char* name, Function function) {
  const auto guarded = [function](const Napi::CallbackInfo& info) {
    try {
      return function(info);
    } catch (...) {
      throw Napi::Error(info.Env(), errorValue(info.Env(), std::current_exception()));
    }
  };
  exports[name] = Napi::Function::New(exports.Env(), guarded, name);
}

}  // namespace croupier::binding
