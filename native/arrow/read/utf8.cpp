#include "arrow/read/utf8.h"

namespace croupier::arrow {
namespace {

constexpr uint64_t kHighBits = 0x8080808080808080;

// The length of the sequence that `text` starts with, whose first byte is not ASCII; 0 if it is invalid.
size_t sequenceBytes(Bytes text) {
  const uint8_t lead = text[0];
  const size_t bytes = std::countl_one(lead);
  if (lead < 0xc2 || lead > 0xf4 || bytes > text.size()) return 0;
  const uint8_t lowest = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
  const uint8_t highest = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
  if (text[1] < lowest || text[1] > highest) return 0;
  for (size_t at = 2; at < bytes; ++at) {
    if ((text[at] & 0xc0) != 0x80) return 0;
  }
  return bytes;
}

}  // namespace

bool isAscii(Bytes text) {
  uint64_t lanes[8] = {};
  size_t at = 0;
  for (; at + sizeof lanes <= text.size(); at += sizeof lanes) {
    for (size_t lane = 0; lane < 8; ++lane) lanes[lane] |= load<uint64_t>(text.data() + at + lane * 8);
  }
  uint64_t seen = 0;
  for (const uint64_t lane : lanes) seen |= lane;
  for (; at < text.size(); ++at) seen |= text[at];
  return (seen & kHighBits) == 0;
}

bool isUtf8(Bytes text) {
  for (size_t at = 0; at < text.size();) {
    if (text[at] < 0x80) {
      at += at + 8 <= text.size() && (load<uint64_t>(text.data() + at) & kHighBits) == 0 ? 8 : 1;
    } else if (const size_t bytes = sequenceBytes(text.subspan(at))) {
      at += bytes;
    } else {
      return false;
    }
  }
  return true;
}

}  // namespace croupier::arrow
