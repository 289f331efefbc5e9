#pragma once

#include <deque>

#include "arrow/budget.h"
#include "arrow/read/array.h"
#include "workers/worker.h"

namespace croupier::arrow {

// Checks every offset, index, view and value of loaded arrays and their children, on idle workers too.
// Afterwards they may be followed. Throws Error.
void validate(const std::deque<Array>& arrays, SizeLimits limits, Worker& worker);

}  // namespace croupier::arrow
