// A run holds rows that are routed but not yet on pages: those of an attempt, or of a durable batch.
//
//   | "CRRN" | u32 CRC-32 from byte 8 on | packed morsel | packed morsel | ...
#pragma once

#include <vector>

#include "rows/packed_morsel.h"
#include "workers/worker.h"

namespace croupier {

inline constexpr size_t kRunHeaderBytes = 8;

// Of a run that holds `count` morsels of the source, from `first`.
size_t runBytes(const Source& source, size_t first, size_t count);
// Leaves the checksum zero.
void writeRun(const Source& source, size_t first, size_t count, uint8_t* to, Worker& worker);

// The rows of runs that the engine wrote. It trusts them: one from disk has had its checksum verified.
class RunSource : public Source {
 public:
  // Leaves out partition p if `skipped` is not empty and skipped[p] is not 0. Borrows the runs.
  RunSource(RowShape shape, std::span<const Bytes> runs, Bytes skipped);

  Morsel load(size_t index, MorselBuffers& buffers) const override;
  const uint8_t* place(size_t index) const override;

 private:
  Selection wantedRows(const Morsel& morsel, Buffer& buffer) const;

  const std::vector<uint8_t> skipped_;
  std::vector<const uint8_t*> packed_;
};

}  // namespace croupier
