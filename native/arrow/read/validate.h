#pragma once

#include <deque>

#include "arrow/budget.h"
#include "arrow/read/array.h"
#include "workers/worker.h"

namespace croupier::arrow {

// Checks every offset, index, view and string of loaded arrays and their children, on idle workers too.
// Afterwards they may be followed. Numbers are carried as they are, even those that their type
// rules out, such as a decimal with too many digits. Throws Error.
void validate(const std::deque<Array>& arrays, SizeLimits limits, Worker& worker);

}  // namespace croupier::arrow
