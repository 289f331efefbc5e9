#include "binding/values.h"

#include "binding/environment.h"

namespace croupier::binding {
namespace {

constexpr EnumName<FlatKind> kKinds[] = {
    {"null", FlatKind::kNull},
    {"bool", FlatKind::kBool},
    {"int", FlatKind::kInt},
    {"uint", FlatKind::kUint},
    {"float", FlatKind::kFloat},
    {"decimal", FlatKind::kDecimal},
    {"date", FlatKind::kDate},
    {"time", FlatKind::kTime},
    {"timestamp", FlatKind::kTimestamp},
    {"duration", FlatKind::kDuration},
    {"interval", FlatKind::kInterval},
    {"binary", FlatKind::kBinary},
    {"view", FlatKind::kView},
    {"fixed-binary", FlatKind::kFixedBinary},
};
constexpr EnumName<TimeUnit> kUnits[] = {
    {"day", TimeUnit::kDay},     {"second", TimeUnit::kSecond}, {"milli", TimeUnit::kMilli},
    {"micro", TimeUnit::kMicro}, {"nano", TimeUnit::kNano},
};

template <class T>
std::span<T> elementsOf(Napi::Value array, napi_typedarray_type expected, const char* complaint) {
  napi_typedarray_type type;
  size_t length;
  void* data;
  const auto status = napi_get_typedarray_info(array.Env(), array, &type, &length, &data, nullptr, nullptr);
  if (status != napi_ok || type != expected) throw Napi::TypeError::New(array.Env(), complaint);
  Loans::add(array);
  return {static_cast<T*>(data), length};
}

}  // namespace

MutableBytes bytesOf(Napi::Value array) {
  return elementsOf<uint8_t>(array, napi_uint8_array, "Expected a Uint8Array");
}

std::span<const double> doublesOf(Napi::Value array) {
  return elementsOf<const double>(array, napi_float64_array, "Expected a Float64Array");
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
  type.kind = enumOf(from.Get("kind"), kKinds);
  type.width = sizeOf(from.Get("width"));
  if (from.Get("unit").IsString()) type.unit = enumOf(from.Get("unit"), kUnits);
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
      {holding(wrap(env, source)), number(rows), number(rows * source->shape().slotBytes() + dataBytes),
       number(source->morsels().size())});
}

const Handle& handleOf(Napi::Value value) {
  void* handle;
  if (napi_get_value_external(value.Env(), value, &handle) == napi_ok) return *static_cast<Handle*>(handle);
  return *wrappedIn(value).As<Napi::External<Handle>>().Data();
}

void define(Napi::Object exports, const char* name, Function function) {
  const auto guarded = [function](const Napi::CallbackInfo& info) {
    try {
      const Loans loans;
      for (size_t index = 0; index < info.Length(); ++index) Loans::add(info[index]);
      return function(info);
    } catch (...) {
      throw Napi::Error(info.Env(), errorValue(info.Env(), std::current_exception()));
    }
  };
  exports[name] = Napi::Function::New(exports.Env(), guarded, name);
}

}  // namespace croupier::binding
