#include "binding/environment.h"

#include "binding/values.h"
#include "common/assertion_failure.h"

namespace croupier::binding {

Napi::Value errorValue(Napi::Env env, std::exception_ptr failure) {
  const auto make = [&](const char* code, const char* detail, bool failedAssertion = false) {
    const auto& makeError = env.GetInstanceData<Environment>()->makeError;
    return makeError.Call({Napi::String::New(env, code), Napi::String::New(env, detail),
                           Napi::Boolean::New(env, failedAssertion)});
  };
  try {
    std::rethrow_exception(failure);
  } catch (const Napi::Error& error) {
    return error.Value();
  } catch (const AssertionFailure& error) {
    return make(error.code(), error.what(), true);
  } catch (const Error& error) {
    return make(error.code(), error.what());
  } catch (const std::exception& error) {
    return make("internal", error.what());
  }
}

void registerEnvironment(Napi::Object exports) {
  exports.Env().SetInstanceData(new Environment);
  define(exports, "setFactories", [](const Napi::CallbackInfo& info) {
    Environment& environment = *info.Env().GetInstanceData<Environment>();
    environment.makeError = Napi::Persistent(info[0].As<Napi::Function>());
    environment.makeSource = Napi::Persistent(info[1].As<Napi::Function>());
    return info.Env().Undefined();
  });
}

}  // namespace croupier::binding
