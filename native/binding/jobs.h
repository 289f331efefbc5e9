#pragma once

#include <napi.h>

#include <functional>

#include "workers/worker.h"

namespace croupier::binding {

// Makes a job's result, on the event loop. Empty means undefined.
using Finish = std::function<Napi::Value(Napi::Env)>;
// Does a job's work. It must not touch JavaScript values.
using Work = std::function<Finish(Worker&)>;

// Runs `work` on a worker of `runtime` (a RuntimeHandle) and returns a promise of its result. A
// croupier::Error rejects it with a CroupierError. `costBytes` is about how much memory the work goes
// through: a job that costs less than the trip to a worker runs at once, on this thread. Any other
// holds the loans of the call until it has ended.
Napi::Value startJob(Napi::Value runtime, size_t costBytes, Work work);

}  // namespace croupier::binding
