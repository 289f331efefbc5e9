// The handles that describe Arrow schemas. src/engine/native/arrow.ts declares these functions.
#include "arrow/encode/input.h"
#include "arrow/remembered.h"
#include "binding/values.h"

namespace croupier::binding {
namespace {

using namespace arrow;

constexpr EnumName<Kind> kKinds[] = {
    {"flat", Kind::kFlat},
    {"list", Kind::kList},
    {"list-view", Kind::kListView},
    {"fixed-list", Kind::kFixedList},
    {"struct", Kind::kStruct},
    {"sparse-union", Kind::kSparseUnion},
    {"dense-union", Kind::kDenseUnion},
    {"dictionary", Kind::kDictionary},
    {"run-end", Kind::kRunEnd},
};
constexpr EnumName<Nulls> kNulls[] = {
    {"allowed", Nulls::kAllowed},
    {"mismatch", Nulls::kMismatch},
    {"malformed", Nulls::kMalformed},
    {"floats", Nulls::kFloats},
};

// An absent list is empty.
template <class Convert>
auto eachOf(Napi::Value value, Convert convert) {
  std::vector<decltype(convert(value))> items;
  if (value.IsUndefined()) return items;
  const auto list = value.As<Napi::Array>();
  for (uint32_t index = 0, count = list.Length(); index < count; ++index) {
    Napi::HandleScope scope(value.Env());
    items.push_back(convert(list.Get(index)));
  }
  return items;
}

Type typeOf(Napi::Value value) {
  const auto from = value.As<Napi::Object>();
  Type type;
  type.kind = enumOf(from.Get("kind"), kKinds);
  if (from.Get("flat").IsObject()) type.flat = flatTypeOf(from.Get("flat"));
  type.width = from.Get("width").ToNumber().Uint32Value();
  type.dictionary = from.Get("dictionary").ToNumber().Uint32Value();
  type.nullable = from.Get("nullable").ToBoolean();
  type.ordered = from.Get("ordered").ToBoolean();
  type.name = from.Get("name").As<Napi::String>();
  type.typeIds = eachOf(from.Get("typeIds"), [](Napi::Value id) { return static_cast<uint8_t>(sizeOf(id)); });
  type.children = eachOf(from.Get("children"), typeOf);
  return type;
}

Match matchOf(Napi::Value value) {
  const auto from = value.As<Napi::Object>();
  Match match;
  match.source = sizeOf(from.Get("source"));
  match.nulls = enumOf(from.Get("nulls"), kNulls);
  match.children = eachOf(from.Get("children"), matchOf);
  return match;
}

std::optional<RowLabels> labelsOf(Napi::Value value) {
  if (value.IsUndefined()) return {};
  const auto number = [from = value.As<Napi::Object>()](const char* name) {
    return from.Get(name).As<Napi::Number>().Int64Value();
  };
  return RowLabels{number("start"), number("step"), static_cast<uint64_t>(number("rows"))};
}

Napi::Value arrowRowLayout(const Napi::CallbackInfo& info) {
  const auto layout = std::make_shared<RowLayout>(typeOf(info[0]));
  auto shape = Napi::Object::New(info.Env());
  shape["fixedBytes"] = layout->shape().fixedBytes;
  shape["variable"] = layout->shape().variable;
  shape["encoding"] = static_cast<uint32_t>(layout->shape().encoding);
  auto result = Napi::Object::New(info.Env());
  result["handle"] = wrap(info.Env(), layout);
  result["shape"] = shape;
  return result;
}

Napi::Value arrowInput(const Napi::CallbackInfo& info) {
  auto keys = eachOf(info[3], [](Napi::Value column) { return static_cast<uint32_t>(sizeOf(column)); });
  return wrap(info.Env(),
              std::make_shared<Input>(unwrap<RowLayout>(info[0]), typeOf(info[1]), matchOf(info[2]),
                                      std::move(keys), labelsOf(info[2].As<Napi::Object>().Get("labels"))));
}

Napi::Value arrowDictionary(const Napi::CallbackInfo& info) {
  const auto layout = unwrap<RowLayout>(info[0]);
  const size_t number = sizeOf(info[1]);
  const Bytes entries = bytesOf(info[2]);
  auto result = Napi::Object::New(info.Env());
  result["handle"] = wrap(info.Env(), std::make_shared<RememberedDictionary>(
                                          layout, number, std::vector(entries.begin(), entries.end())));
  result["bytes"] = static_cast<double>(EntryTable::bytesFor(*layout->dictionaries()[number], entries));
  return result;
}

Napi::Value arrowRemembered(const Napi::CallbackInfo& info) {
  auto list = eachOf(info[1], [](Napi::Value item) -> RememberedDictionaries::List::value_type {
    return item.IsUndefined() ? nullptr : unwrap<RememberedDictionary>(item);
  });
  return wrap(info.Env(),
              std::make_shared<RememberedDictionaries>(unwrap<RowLayout>(info[0]), std::move(list)));
}

}  // namespace

void registerArrowSchema(Napi::Object exports) {
  define(exports, "arrowRowLayout", arrowRowLayout);
  define(exports, "arrowInput", arrowInput);
  define(exports, "arrowDictionary", arrowDictionary);
  define(exports, "arrowRemembered", arrowRemembered);
}

}  // namespace croupier::binding
