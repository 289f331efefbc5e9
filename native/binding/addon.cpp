#include <napi.h>

namespace croupier::binding {

// Each is defined in the file of its name.
void registerEnvironment(Napi::Object exports);
void registerPartitioners(Napi::Object exports);
void registerRuntime(Napi::Object exports);

Napi::Object initialize(Napi::Env, Napi::Object exports) {
  registerEnvironment(exports);
  registerPartitioners(exports);
  registerRuntime(exports);
  return exports;
}

}  // namespace croupier::binding

using croupier::binding::initialize;
NODE_API_MODULE(croupier, initialize)
