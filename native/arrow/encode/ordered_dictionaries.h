// The order of an ordered dictionary's entries is part of its values' meaning. The first such dictionary that
// a shuffle gets for a field is the one that every reader gets, so all that comes later must fit it.
#pragma once

#include <optional>

#include "arrow/encode/rows.h"
#include "arrow/remembered.h"

namespace croupier::arrow {

// By dictionary number: its entries, as encoded values end to end.
using FoundDictionaries = std::vector<std::optional<std::vector<uint8_t>>>;

// Gives the ordered dictionaries that `batches` are the first to bring. Throws Error if those take more than
// `roomBytes`, if a later one has an entry that the first lacks or has in another order, or if a value that
// comes with no order of its own is not in the first. The batches must have been measured.
FoundDictionaries keepOrders(const std::vector<Rows>& batches, const RememberedDictionaries& remembered,
                             uint64_t roomBytes, SizeLimits limits);

}  // namespace croupier::arrow
