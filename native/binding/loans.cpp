#include "binding/loans.h"

#include <utility>

#include "common/assert.h"

namespace croupier::binding {
namespace {

constexpr uint32_t kWrappedAt = 0, kLoansAt = 1;

thread_local Loans* current = nullptr;

}  // namespace

Loans::Loans() : outer_(std::exchange(current, this)) {}

Loans::~Loans() { current = outer_; }

void Loans::add(napi_value borrowed) {
  CROUPIER_ASSERT(current != nullptr);
  current->borrowed_.push_back(borrowed);
}

Napi::Array Loans::list(Napi::Env env) {
  CROUPIER_ASSERT(current != nullptr);
  auto list = Napi::Array::New(env, current->borrowed_.size());
  uint32_t index = 0;
  for (const napi_value borrowed : current->borrowed_) list.Set(index++, borrowed);
  return list;
}

Napi::Value holding(Napi::Value wrapped) {
  auto handle = Napi::Array::New(wrapped.Env(), 2);
  handle.Set(kWrappedAt, wrapped);
  holdInstead(handle);
  return handle;
}

Napi::Value wrappedIn(Napi::Value handle) { return handle.As<Napi::Array>().Get(kWrappedAt); }

void holdInstead(Napi::Value handle) { handle.As<Napi::Array>().Set(kLoansAt, Loans::list(handle.Env())); }

}  // namespace croupier::binding
