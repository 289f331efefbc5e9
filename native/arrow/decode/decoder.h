#pragma once

#include <deque>
#include <optional>

#include "arrow/decode/built_columns.h"
#include "arrow/decode/direct_columns.h"
#include "workers/worker.h"

namespace croupier::arrow {

// A record batch or a dictionary batch, without its metadata.
struct OutputMessage {
  std::optional<uint32_t> dictionary;
  uint64_t rows = 0;
  OutputArrays arrays;
  size_t bodyAt = 0;  // among the bodies of its plan
  std::optional<DirectColumns> direct;
  std::function<OutputArrays()>
      deferred;  // if set, it makes the buffers, and `arrays` only says where they lie
};

// Turns pages into the message bodies of one Arrow stream: feed(), then plan() and write() until done().
// Calls come one after another, from any thread.
class Decoder {
 public:
  // With `sharesStart`, the stream has been given the messages of another decoder's planStart(), and this
  // decoder holds no copy of the remembered dictionaries from one call to the next.
  explicit Decoder(std::shared_ptr<const RememberedDictionaries> remembered, bool sharesStart = false);

  // Lays out the remembered dictionaries, which all streams can start with. It is a new decoder's only plan.
  const std::deque<OutputMessage>& planStart();

  // The rows must stay valid until the last write() for them.
  void feed(std::span<const PageRows> stretches);
  bool done() const { return waiting_.empty(); }
  // About the memory that planning the rest goes through, or SIZE_MAX if that cannot be told.
  size_t costBytes() const;

  // Lays out the next messages: about `targetBytes` of bodies, or one larger row.
  const std::deque<OutputMessage>& plan(size_t targetBytes, Worker& worker);
  size_t plannedBytes() const { return plannedBytes_; }
  // Writes all plannedBytes(), and forgets the plan.
  void write(uint8_t* bodies, Worker& worker);
  // Forgets the pages and the plan. If any were left, the stream cannot go on.
  void abandon();

 private:
  size_t weigh(const PageRows& stretch, size_t rows) const;
  size_t waitingBytes() const;
  std::vector<PageRows> peek(size_t limitBytes) const;
  std::vector<PageRows> take(size_t rows);
  void makeBuiltColumns();
  size_t planDictionary(uint32_t number);
  size_t planDictionaries();
  const std::deque<OutputMessage>& finishPlan();

  std::shared_ptr<const RememberedDictionaries> remembered_;
  const RowLayout& layout_;
  const bool allDirect_, sharesStart_;
  size_t rowOverheadBytes_ = 0;  // of offsets and views
  std::optional<BuiltColumns> built_;
  std::deque<PageRows> waiting_;
  std::deque<OutputMessage> messages_;
  size_t plannedBytes_ = 0;
};

}  // namespace croupier::arrow
