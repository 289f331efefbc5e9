#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <map>
#include <string>
#include <system_error>

#include "common/bytes.h"
#include "os/system.h"

namespace croupier {
namespace {

constexpr char kRemedy[] = "Lower --memory, or raise the limits on this process's memory. The cause";

[[noreturn]] void fail(const std::string& what, int code = errno) {
  throw std::system_error(code, std::generic_category(), what);
}

// sysfs puts a link named after its node into each CPU's folder.
unsigned nodeOfCpu(unsigned cpu) {
  std::error_code missing;
  const std::string folder = "/sys/devices/system/cpu/cpu" + std::to_string(cpu);
  for (const auto& entry : std::filesystem::directory_iterator(folder, missing)) {
    unsigned node;
    if (std::sscanf(entry.path().filename().c_str(), "node%u", &node) == 1) return node;
  }
  return 0;
}

// It fails where a sandbox forbids the call, and on a machine with more CPUs than a cpu_set_t holds.
bool readAffinity(cpu_set_t& cpus) { return sched_getaffinity(0, sizeof cpus, &cpus) == 0; }

class LinuxSystem : public System {
 public:
  std::vector<NumaNode> topology() override {
    cpu_set_t allowed;
    if (!readAffinity(allowed)) return {{0, {0}}};
    std::map<unsigned, std::vector<unsigned>> cpusByNode;
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET(cpu, &allowed)) cpusByNode[nodeOfCpu(cpu)].push_back(cpu);
    }
    std::vector<NumaNode> nodes;
    for (auto& [id, cpus] : cpusByNode) nodes.push_back({id, std::move(cpus)});
    return nodes;
  }

  bool pin(const NumaNode& node) override {
    cpu_set_t cpus;
    // Then topology() has made the node up, and the thread is better left where it may run now.
    if (!readAffinity(cpus)) return false;
    CPU_ZERO(&cpus);
    for (unsigned cpu : node.cpus) CPU_SET(cpu, &cpus);
    return sched_setaffinity(0, sizeof cpus, &cpus) == 0;
  }

  size_t pageBytes() override { return sysconf(_SC_PAGESIZE); }

  uint8_t* reserve(size_t bytes) override {
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    void* mapped = mmap(nullptr, bytes + kHugePageBytes, PROT_NONE, flags, -1, 0);
    if (mapped == MAP_FAILED)
      fail("Cannot reserve " + std::to_string(bytes) + " bytes of address space. " + kRemedy);
    auto* start = static_cast<uint8_t*>(mapped);
    const auto number = reinterpret_cast<uintptr_t>(start);
    const size_t lead = roundUp(number, kHugePageBytes) - number;
    if (lead > 0) munmap(start, lead);
    munmap(start + lead + bytes, kHugePageBytes - lead);
    // A child process has no use for the pool, and copying its page tables would stall every spawn.
    madvise(start + lead, bytes, MADV_DONTFORK);
    return start + lead;
  }

  void unreserve(uint8_t* address, size_t bytes) override { munmap(address, bytes); }

  bool bind(uint8_t* address, size_t bytes, const NumaNode& node) override {
    // Preferred rather than strict: when the node is full, a remote page beats the out-of-memory killer.
    constexpr int kPreferred = 1;
    std::vector<uint64_t> mask(node.id / 64 + 2);
    mask[node.id / 64] = uint64_t{1} << (node.id % 64);
    return syscall(SYS_mbind, address, bytes, kPreferred, mask.data(), mask.size() * 64, 0) == 0;
  }

  void commit(uint8_t* address, size_t bytes) override {
    if (mprotect(address, bytes, PROT_READ | PROT_WRITE) != 0)
      fail("Cannot commit " + std::to_string(bytes) + " bytes. " + kRemedy);
    madvise(address, bytes, MADV_HUGEPAGE);
  }

  void discard(uint8_t* address, size_t bytes) override { madvise(address, bytes, MADV_DONTNEED); }

  bool rewire(uint8_t* from, uint8_t* to, size_t bytes) override {
    constexpr int kDontUnmap = 4;  // MREMAP_DONTUNMAP, of Linux 5.7
    if (syscall(SYS_mremap, from, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED | kDontUnmap, to) != -1)
      return true;
    // A late failure has unmapped the target already.
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
    if (msync(to, bytes, MS_ASYNC) != 0 &&
        mmap(to, bytes, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED) {
      fail("Cannot map memory again after a failed move");
    }
    return false;
  }

  void mapFile(uint8_t* address, size_t bytes, int descriptor) override {
    if (const int code = posix_fallocate(descriptor, 0, bytes)) fail("Cannot size the mapped file", code);
    const void* mapped = mmap(address, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, descriptor, 0);
    if (mapped == MAP_FAILED) fail("Cannot map the mapped file");
  }

  double nowMs() override {
    const auto sinceBoot = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double, std::milli>(sinceBoot).count();
  }
};

class PretendSystem : public LinuxSystem {
 public:
  explicit PretendSystem(unsigned nodes) : nodes_(nodes) {}

  std::vector<NumaNode> topology() override {
    std::vector<unsigned> cpus;
    for (const NumaNode& node : LinuxSystem::topology()) {
      cpus.insert(cpus.end(), node.cpus.begin(), node.cpus.end());
    }
    std::vector<NumaNode> nodes;
    for (unsigned id = 0; id < nodes_; ++id) nodes.push_back({id, cpus});
    return nodes;
  }

  bool bind(uint8_t*, size_t, const NumaNode&) override { return true; }

 private:
  unsigned nodes_;
};

}  // namespace

std::unique_ptr<System> makeSystem(unsigned pretendNodes) {
  if (pretendNodes > 0) return std::make_unique<PretendSystem>(pretendNodes);
  return std::make_unique<LinuxSystem>();
}

}  // namespace croupier
