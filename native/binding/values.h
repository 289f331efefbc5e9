// Conversions between JavaScript and native values.
#pragma once

#include <napi.h>

#include <memory>
#include <string_view>
#include <typeinfo>
#include <vector>

#include "binding/loans.h"
#include "columns/flat_column.h"
#include "common/bytes.h"
#include "rows/source.h"

namespace croupier::binding {

// The memory of a Uint8Array. The array joins the call's loans.
MutableBytes bytesOf(Napi::Value array);
std::vector<Bytes> bytesOfEach(Napi::Value arrays);
// The same for a Float64Array.
std::span<const double> doublesOf(Napi::Value array);
// A whole number from 0 to 2^53.
size_t sizeOf(Napi::Value number);
RowShape shapeOf(Napi::Value shape);
FlatType flatTypeOf(Napi::Value type);

// An enum crosses as a string. A table of these says which string means which value.
template <class Enum>
struct EnumName {
  std::string_view name;
  Enum value;
};

template <class Enum, size_t kCount>
Enum enumOf(Napi::Value value, const EnumName<Enum> (&names)[kCount]) {
  const std::string name = value.As<Napi::String>();
  for (const EnumName<Enum>& known : names) {
    if (known.name == name) return known.value;
  }
  throw Napi::TypeError::New(value.Env(), "An unknown name: " + name);
}

// The NativeSource of src/engine/native/rows.ts. Its handle holds the loans of the call that made it.
Napi::Value sourceValue(Napi::Env env, std::shared_ptr<const Source> source);

struct Handle {
  const std::type_info* type;
  std::shared_ptr<const void> object;
};

// An opaque value that shares ownership of a native object. The collector frees it late, so an object that
// holds pool memory needs an explicit close as well.
template <class T>
Napi::Value wrap(Napi::Env env, std::shared_ptr<T> object) {
  return Napi::External<Handle>::New(env, new Handle{&typeid(T), std::move(object)},
                                     [](Napi::Env, Handle* handle) { delete handle; });
}

// Takes a value from wrap() or holding().
const Handle& handleOf(Napi::Value value);

// T is the type that wrap() was given, up to const.
template <class T>
std::shared_ptr<T> unwrap(Napi::Value value) {
  const Handle& handle = handleOf(value);
  if (*handle.type != typeid(T)) throw Napi::TypeError::New(value.Env(), "A handle of another type");
  return std::const_pointer_cast<T>(std::static_pointer_cast<const T>(handle.object));
}

using Function = Napi::Value (*)(const Napi::CallbackInfo&);

// Exports a function. Its arguments are the first of its loans, and a croupier::Error that it throws becomes
// a CroupierError.
void define(Napi::Object exports, const char* name, Function function);

}  // namespace croupier::binding
