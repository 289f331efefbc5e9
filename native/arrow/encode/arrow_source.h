#pragma once

#include <memory>

#include "arrow/encode/row_labels.h"
#include "arrow/encode/rows.h"
#include "arrow/read/loader.h"
#include "partitioners/partitioner.h"
#include "workers/worker.h"

namespace croupier::arrow {

// A posted stream or file.
struct Stream {
  std::shared_ptr<const Input> input;
  std::vector<Message> messages;  // each dictionary before the record batches that use it
};

// The rows of all record batches of some streams, which were matched to one layout.
class ArrowSource : public Source {
 public:
  // Validates and measures everything, on idle workers too. Throws Error. There is at least one stream.
  // `labelRoom` is borrowed, and has 8 bytes for each row whose input has labels.
  ArrowSource(const std::vector<Stream>& streams, std::shared_ptr<const Partitioner> partitioner,
              uint64_t ordinal, SizeLimits limits, Worker& worker, MutableBytes labelRoom = {});

  Morsel load(size_t index, MorselBuffers& buffers) const override;
  void forEachPiece(size_t index, MorselBuffers& buffers, const Visit& visit) const override;

  // Every record batch, whole, empty ones too.
  const std::vector<Rows>& batches() const { return batches_; }

  // Frees the arrays without waiting for the last owner. Nothing may be loaded during or after it.
  void release();

 private:
  // Calls visit(Rows) for rows `first` up to `end` of the source, at most `step` at a time.
  template <class VisitStretch>
  void forEachStretch(uint64_t first, uint64_t end, size_t step, VisitStretch visit) const;
  std::vector<MorselSize> measure(uint64_t first, uint64_t end, Budget& budget) const;
  // `size` may overstate the data.
  Morsel encode(uint64_t first, MorselSize size, MorselBuffers& buffers) const;
  void cutMorsels(uint64_t bodyBytes, SizeLimits limits, Worker& worker);

  std::vector<std::shared_ptr<const Input>> inputs_;
  std::shared_ptr<const Partitioner> partitioner_;
  uint64_t ordinal_;
  std::unique_ptr<Loader> loader_ = std::make_unique<Loader>();
  std::optional<LabelColumns> labels_;
  std::vector<Rows> batches_;
  std::vector<uint64_t> batchStarts_ = {0};  // one more than there are batches
  std::vector<uint64_t> morselStarts_;
};

}  // namespace croupier::arrow
