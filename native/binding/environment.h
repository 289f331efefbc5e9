#pragma once

#include <napi.h>

#include <exception>

namespace croupier::binding {

// The addon's state, one for each JavaScript environment.
struct Environment {
  Napi::FunctionReference makeError, makeSource;
};

// The JavaScript error for any exception.
Napi::Value errorValue(Napi::Env env, std::exception_ptr failure);

}  // namespace croupier::binding
