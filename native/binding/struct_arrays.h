// A long list of structs crosses between TypeScript and C++ as one Float64Array for each field, so that the
// cost of looking fields up by name does not grow with the list:
//
//   { length: 2, rows: [10, 20], extentBytes: [256, 512] }
//
// TypeScript's side is src/engine/native/struct-arrays.ts.
#pragma once

#include <functional>

#include "binding/values.h"
#include "common/assert.h"

namespace croupier::binding {

// Reads such a list, on the event loop.
class StructArrays {
 public:
  // One field of every struct. It borrows the array's memory, and may be read on any thread.
  struct Field {
    const double* values;
    // For a field that holds whole numbers from 0 on.
    size_t operator[](size_t index) const { return static_cast<size_t>(values[index]); }
  };

  explicit StructArrays(Napi::Value list)
      : list_(list.As<Napi::Object>()), size_(sizeOf(list_.Get("length"))) {}

  size_t size() const { return size_; }

  Field field(const char* name) const {
    const std::span<const double> values = doublesOf(list_.Get(name));
    CROUPIER_ASSERT(values.size() >= size_);
    return {values.data()};
  }

 private:
  Napi::Object list_;
  size_t size_;
};

// A field to write: its name, and a member pointer or a function that gives it for a struct.
template <class Get>
struct NamedField {
  const char* name;
  Get get;
};
template <class Get>
NamedField(const char*, Get) -> NamedField<Get>;

// Makes such a list from a range of structs. Its arrays share one buffer.
template <class Structs, class... Get>
Napi::Value structArraysValue(Napi::Env env, const Structs& structs, NamedField<Get>... fields) {
  const size_t fieldBytes = structs.size() * sizeof(double);
  auto buffer = Napi::ArrayBuffer::New(env, sizeof...(fields) * fieldBytes);
  auto list = Napi::Object::New(env);
  list["length"] = static_cast<double>(structs.size());
  size_t offset = 0;
  const auto write = [&](const auto& field) {
    auto values = Napi::Float64Array::New(env, structs.size(), buffer, offset);
    double* to = values.Data();
    for (const auto& item : structs) *to++ = std::invoke(field.get, item);
    list[field.name] = values;
    offset += fieldBytes;
  };
  (write(fields), ...);
  return list;
}

}  // namespace croupier::binding
