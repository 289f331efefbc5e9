#pragma once

#include <optional>

#include "rows/selection.h"
#include "strategies/page_writer.h"

namespace croupier {

// Where a partition's next rows go: slots forward from `slots`, data backward from `end - dataOffset`.
struct Room {
  uint8_t* slots = nullptr;
  uint8_t* end = nullptr;
  uint32_t dataOffset = 0;
  uint32_t bytes = 0;  // for slots and data together
};

// The scatter loop that all strategies share. It keeps a cursor for each partition and copies each row to
// its partition's room; a subclass decides what that room is: a buffer, a claim or a page. For one thread.
class Outlet {
 public:
  // Every partition starts with no room. Borrows `cursors`.
  Outlet(PageWriter& out, Buffer& cursors);
  virtual ~Outlet() = default;

  void scatter(const Morsel& morsel);
  void scatter(const Morsel& morsel, Selection rows);
  // Hands every row on to the shuffle's pages.
  virtual void finish() = 0;

 protected:
  // The partition's room cannot take a row of `bytes`. Points it at room that can, or returns false: the row
  // then goes straight to a shared page.
  virtual bool refill(PartitionId partition, size_t bytes) = 0;

  void point(PartitionId partition, Room room);
  // What has been written to a room that began at `slots`, with a data offset of 0.
  SlottedRows written(PartitionId partition, const uint8_t* slots) const;
  bool hasRoomSet(PartitionId partition) const;

  PageWriter& out_;
  const RowShape shape_;
  // Whether rooms are far from the cache, so that it pays to fetch them ahead.
  bool roomsAreCold_ = true;

 private:
  struct FixedCursor {
    uint8_t *slot, *limit;
  };
  struct VariableCursor {
    uint8_t *slot, *end;
    uint32_t dataOffset, roomBytes;
  };

  template <class Rows>
  void scatterRows(const Morsel& morsel, Rows rows);
  template <size_t kWidth, class Rows>
  void scatterFixed(const Morsel& morsel, Rows rows);
  template <size_t kFixedBytes, class Rows>
  void scatterVariable(const Morsel& morsel, Rows rows);
  bool overflow(PartitionId partition, Bytes record);

  FixedCursor* fixed_ = nullptr;
  VariableCursor* variable_ = nullptr;
};

}  // namespace croupier
