#include "arrow/decode/output_dictionary.h"

namespace croupier::arrow {
namespace {

// Keeping added entries saves sending a small vocabulary again; a large one would be sent again and again.
constexpr size_t kKeptAddedBytes = 64 * 1024;

void findDictionaries(const Type& type, BuildContext& context, std::vector<OutputDictionary*>& found) {
  if (type.kind == Kind::kDictionary) return found.push_back(context.dictionaries[type.dictionary].get());
  for (const Type& child : type.children) findDictionaries(child, context, found);
}

}  // namespace

OutputDictionary::OutputDictionary(const Type& type, const EntryTable& remembered, BuildContext& context)
    : type_(type), remembered_(remembered), context_(context) {
  findDictionaries(type.children[0], context, inner_);
  for (OutputDictionary* inner : inner_) inner->outermost_ = false;
}

uint64_t OutputDictionary::indexOf(Bytes payload) {
  const uint64_t hash = EntryTable::hash(payload);
  uint32_t entry = cleared_ ? EntryTable::kMissing : remembered_.find(payload, hash);
  if (entry != EntryTable::kMissing) return entry;
  const uint64_t firstAdded = cleared_ ? 0 : remembered_.size();
  entry = added_.find(payload, hash);
  if (entry != EntryTable::kMissing) return firstAdded + entry;

  const uint64_t index = firstAdded + added_.size();
  if (index >= type_.indexCapacity()) throw Overflow{this};
  try {
    values_->append(payload.data());
  } catch (const Overflow&) {
    throw Overflow{this};
  }
  added_.add(payload, hash);
  changed_ = true;
  return index;
}

void OutputDictionary::beginBatch() {
  if (!cleared_ && added_.bytes() <= kKeptAddedBytes) return;
  try {
    restart(true);
  } catch (const Overflow&) {
    restart(false);
  }
}

void OutputDictionary::restart(bool withRemembered) {
  for (OutputDictionary* inner : inner_) inner->restart(withRemembered);
  cleared_ = !withRemembered;
  changed_ = true;
  added_ = EntryTable();
  values_ = Builder::make(type_.children[0], context_);
  for (size_t i = 0; withRemembered && i < remembered_.size(); ++i)
    values_->appendValue(remembered_.value(i));
}

uint64_t OutputDictionary::emit(OutputArrays& arrays) {
  changed_ = false;
  values_->emit(arrays);
  return values_->length();
}

}  // namespace croupier::arrow
