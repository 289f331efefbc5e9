// The first of two levels of scatter: a morsel's rows in groups of 256 partitions. Rows of one partition keep
// their order. Results are valid until `buffer` is used again.
#pragma once

#include "rows/selection.h"

namespace croupier {

Selection orderByGroup(const Morsel& morsel, Buffer& buffer);
// For fixed rows.
Morsel copyByGroup(const Morsel& morsel, size_t width, Buffer& buffer);

}  // namespace croupier
