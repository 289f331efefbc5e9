#pragma once

#include "binding/values.h"
#include "columns/ordering.h"

namespace croupier::binding {

// Copies a Bound of src/protocol/literals/bound.ts.
inline Bound boundOf(Napi::Value value) {
  const auto bound = value.As<Napi::Object>();
  const Napi::Value ceiling = bound.Get("ceiling");
  if (ceiling.IsUndefined()) return {};
  const Bytes bytes = bytesOf(ceiling);
  return {true, bound.Get("exact").As<Napi::Boolean>(), {bytes.begin(), bytes.end()}};
}

}  // namespace croupier::binding
