// Finds the dictionaries that a batch is the first to bring: see arrow/remembered.h.
#pragma once

#include "arrow/encode/ordered_dictionaries.h"

namespace croupier::arrow {

struct RememberLimits {
  uint64_t unorderedBytes;  // of one dictionary that is not ordered
  uint64_t totalBytes;      // of all that are still to be found
};

// Gives the entries of each dictionary that is not remembered yet and that `batches` have entries for. An
// unordered one that passes a limit, or does not fit its field, is given with none. Throws Error if the order
// of an ordered one cannot be kept. The batches must have been measured.
FoundDictionaries firstDictionaries(const std::vector<Rows>& batches,
                                    const RememberedDictionaries& remembered, RememberLimits limits,
                                    SizeLimits sizeLimits);

}  // namespace croupier::arrow
