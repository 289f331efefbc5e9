#pragma once

#include <cstddef>
#include <cstdint>

#include "rows/row_shape.h"

namespace croupier {

// The techniques of the scatter loop. None changes where a row goes.
struct Kernel {
  // Fetch the line after the one that a row is written to.
  bool prefetch = false;
  // Gather fixed rows in write-combining buffers of this size, and copy those to the pages: 0, 64 or 256.
  uint32_t combineBytes = 0;
  // Copy them with streaming stores, which do not read the page's line first.
  bool stream = false;
  // Keep a buffer's fill count in its own last bytes. Needs rows whose width divides 64.
  bool countInline = false;
  // First group a morsel by the high bits of the partition, so that few partitions are in use at a time.
  bool twoLevels = false;
};

// What `npm run bench -- kernels` found to be fastest. Two levels won nowhere.
Kernel chooseKernel(RowShape shape, size_t partitions);

}  // namespace croupier
