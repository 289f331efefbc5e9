// Unpacks any bytes as a blob that was read from disk. Nothing outside the output may be touched, and a blob
// that is taken must have every byte written. It must then survive a round trip.
//
//   input   | u16 length that is claimed | the packed blob |
#include "codecs/packed_blob.h"
#include "fuzz/target.h"

namespace croupier::fuzz {
namespace {

using Data = std::vector<uint8_t>;

constexpr size_t kHeadBytes = 2;

Data packed(const Data& plain, size_t headBytes) {
  Data blob(2 * plain.size() + 64);
  blob.resize(packBlob(Bytes(plain).first(headBytes), Bytes(plain).subspan(headBytes), blob));
  return blob;
}

}  // namespace

std::vector<Data> makeSeeds() {
  std::vector<Data> seeds;
  for (size_t bytes : {1, 40, 900, 3000, 60'000}) {
    for (size_t headBytes : {size_t{1}, (bytes + 1) / 2, bytes}) {
      Data plain(bytes);
      for (size_t at = 0; at < bytes; ++at) plain[at] = (at % 997) * (at % 997) / 7 % 5;
      Data seed = packed(plain, headBytes);
      seed.insert(seed.begin(), kHeadBytes, 0);
      store<uint16_t>(seed.data(), bytes);
      seeds.push_back(seed);
    }
  }
  return seeds;
}

bool tryInput(Bytes input) {
  if (input.size() < kHeadBytes) return false;
  const size_t plainBytes = 1 + (load<uint16_t>(input.data()) + 0xffff) % 0x10000;
  const Bytes blob = input.subspan(kHeadBytes);
  Data plain(plainBytes, 0x00);
  if (!unpackBlob(blob, plain)) return false;
  Data again(plainBytes, 0xff);
  require(unpackBlob(blob, again) && again == plain, "no byte of the output is left as it was");
  require(unpackBlob(packed(plain, (plainBytes + 1) / 2), again) && again == plain, "a blob comes back");
  return true;
}

}  // namespace croupier::fuzz
