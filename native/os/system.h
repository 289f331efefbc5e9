// Everything that native code asks of the operating system. Files are TypeScript's: see storage/disk.ts.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace croupier {

struct NumaNode {
  unsigned id;                 // the kernel's number for it
  std::vector<unsigned> cpus;  // those that this process may use; never empty
};

// Thread safe. Calls that return nothing throw std::system_error when they fail.
class System {
 public:
  static constexpr size_t kHugePageBytes = 2 * 1024 * 1024;

  virtual ~System() = default;

  // One node at least.
  virtual std::vector<NumaNode> topology() = 0;
  // Keeps the calling thread on the node's CPUs.
  virtual bool pin(const NumaNode& node) = 0;

  virtual size_t pageBytes() = 0;
  // Address space with nothing behind it, aligned to a huge page.
  virtual uint8_t* reserve(size_t bytes) = 0;
  virtual void unreserve(uint8_t* address, size_t bytes) = 0;
  // Asks that a range's memory come from a node. Containers often forbid this.
  virtual bool bind(uint8_t* address, size_t bytes, const NumaNode& node) = 0;
  // Makes a reserved range usable, with huge pages where there are any.
  virtual void commit(uint8_t* address, size_t bytes) = 0;
  // Returns a range's memory to the kernel. It stays usable, and reads as zeros.
  virtual void discard(uint8_t* address, size_t bytes) = 0;
  // Moves the memory behind one committed range to another, without copying it. `from` stays usable, and
  // reads as zeros. False if the kernel cannot, and then `from` is as it was.
  virtual bool rewire(uint8_t* /*from*/, uint8_t* /*to*/, size_t /*bytes*/) { return false; }
  // Gives a file its full size on disk, so that no store can fail, and maps it over a reserved range.
  virtual void mapFile(uint8_t* address, size_t bytes, int descriptor) = 0;

  // Monotonic.
  virtual double nowMs() = 0;
};

// Linux. With `pretendNodes` above 0, it has that many nodes, which all share the real CPUs and memory.
std::unique_ptr<System> makeSystem(unsigned pretendNodes = 0);

}  // namespace croupier
