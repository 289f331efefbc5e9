// Rows hold values, not codes. So that a dictionary can come back in its order and with its unused
// entries, a shuffle remembers the first that it is sent for each field.
#pragma once

#include <optional>

#include "arrow/encode/rows.h"

namespace croupier::arrow {

struct RememberLimits {
  uint64_t unorderedBytes;  // of one dictionary that is not ordered
  uint64_t totalBytes;      // of all that are still to be found
};

// For each dictionary of the layout that is `wanted` and that `batches` have entries for: those entries, as
// encoded values end to end, or none of them if they pass a limit or do not fit the field.
std::vector<std::optional<std::vector<uint8_t>>> firstDictionaries(const std::vector<Rows>& batches,
                                                                   std::vector<bool> wanted,
                                                                   RememberLimits limits);

}  // namespace croupier::arrow
