// Structs and lists have no order, but as keys they must be told apart. Equal ones are encoded alike, except
// for the floats in them: 0.0 equals -0.0, and every NaN equals every other.
#pragma once

#include "arrow/type.h"

namespace croupier::query {

// Copies the bytes of a payload from `offset` on into `window`, which they must fill, with the same bits for
// all floats that are equal. The type holds no union.
void copyNormalized(const arrow::Type& type, Bytes payload, size_t offset, MutableBytes window);

}  // namespace croupier::query
