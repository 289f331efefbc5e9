// Values that fit their bytes but not their type. Arrow's readers refuse them, so they must not get in.
#pragma once

#include "arrow/read/array.h"

namespace croupier::arrow {

// Decimals, times of day, and dates in milliseconds.
bool hasIllegalValues(const Type& type);
// Throws Error if one of elements `first` up to `end` is illegal.
void checkValues(const Array& array, size_t first, size_t end);

// Throws Error with fault(i) for the first element that is not null and fails legal(i), which must be safe
// to ask of nulls too. The usual case, where all pass, has no branch.
template <class Legal, class Fault>
void requireAll(const Array& array, size_t first, size_t end, Legal legal, Fault fault) {
  unsigned failed = 0;
  for (size_t i = first; i < end; ++i) failed |= !legal(i);
  for (size_t i = first; failed && i < end; ++i) {
    if (!legal(i) && !array.isNull(i)) fault(i);
  }
}

}  // namespace croupier::arrow
