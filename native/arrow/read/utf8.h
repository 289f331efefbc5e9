#pragma once

#include "common/bytes.h"

namespace croupier::arrow {

bool isAscii(Bytes text);
// Refuses overlong forms, surrogates and code points above U+10FFFF.
bool isUtf8(Bytes text);

}  // namespace croupier::arrow
