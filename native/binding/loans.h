// Native code reads JavaScript's arrays in place, which the garbage collector cannot see. So each call into
// the addon lists what it has borrowed, and whatever outlasts the call holds that list: a job until it has
// ended, and a handle from holding() for as long as it can be reached. TypeScript need keep nothing alive.
#pragma once

#include <napi.h>

#include <vector>

namespace croupier::binding {

// The loans of the call that is running on this thread. It lives on the stack.
class Loans {
 public:
  Loans();
  Loans(const Loans&) = delete;
  ~Loans();

  static void add(napi_value borrowed);
  // A JavaScript array of all so far.
  static Napi::Array list(Napi::Env env);

 private:
  Loans* const outer_;
  std::vector<napi_value> borrowed_;
};

// Turns the result of wrap() into a handle that also holds the loans of this call. It is an array,
// [wrapped, loans], so that the collector frees the loans as soon as the handle, with no finalizer between.
Napi::Value holding(Napi::Value wrapped);
Napi::Value wrappedIn(Napi::Value handle);
// Makes such a handle hold the loans of this call in place of those that it held.
void holdInstead(Napi::Value handle);

}  // namespace croupier::binding
