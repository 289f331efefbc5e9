#pragma once

#include "arrow/decode/builder.h"
#include "arrow/decode/entry_table.h"

namespace croupier::arrow {

// The dictionary of one field in an outgoing stream: the remembered entries, then those that rows have
// added. It is sent whole whenever it has changed, since not all readers take deltas. Its entries may point
// into dictionaries inside it, so only an outermost one is restarted, and restarts those.
class OutputDictionary {
 public:
  // The context holds the dictionaries inside this one already. All three arguments must outlive it.
  OutputDictionary(const Type& type, const EntryTable& remembered, BuildContext& context);

  // Adds the entry if it is new. Throws Overflow.
  uint64_t indexOf(Bytes payload);

  // Before each record batch: goes back to the remembered entries, unless few have been added to them.
  void beginBatch();
  // After an overflow: drops all entries, the remembered ones too, until the next record batch.
  void clear() { restart(false); }

  bool outermost() const { return outermost_; }
  bool cleared() const { return cleared_; }
  // Whether it has to be sent before the next record batch.
  bool changed() const { return changed_; }
  // Returns the number of entries.
  uint64_t emit(OutputArrays& arrays);

 private:
  void restart(bool withRemembered);

  const Type& type_;
  const EntryTable& remembered_;
  BuildContext& context_;
  std::vector<OutputDictionary*> inner_;  // the next ones down
  EntryTable added_;
  std::unique_ptr<Builder> values_;
  bool outermost_ = true, cleared_ = true, changed_ = true;
};

}  // namespace croupier::arrow
