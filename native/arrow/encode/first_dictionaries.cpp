#include "arrow/encode/first_dictionaries.h"

#include "arrow/encode/values.h"

namespace croupier::arrow {
namespace {

// Each record batch leads again through all the fields inside its dictionaries, so the search needs an end.
constexpr size_t kMaxVisits = 1 << 20;

// The outermost dictionary between a field and its values, if there is one.
const Type* dictionaryOf(const Type& field) {
  const Type* type = &field;
  while (type->kind == Kind::kRunEnd) type = &type->children[1];
  return type->kind == Kind::kDictionary ? type : nullptr;
}

std::vector<uint8_t> encodeEntries(const Match& match, const Dictionary& dictionary, uint64_t limitBytes) {
  ValueMeter meter({limitBytes, limitBytes}, limitBytes);
  std::vector<uint8_t> entries;
  try {
    for (const Array* chunk : dictionary.chunks) {
      for (size_t i = 0; i < chunk->length; ++i) {
        const Element element = resolve(*chunk, i);
        const size_t at = entries.size(), bytes = 1 + meter.measure(match, element).encoded;
        if (at + bytes > limitBytes) return {};
        entries.resize(at + bytes);
        writeValue(match, element, &entries[at]);
      }
    }
  } catch (const Error&) {
    return {};  // the fault is in an entry that no row uses, or the dictionary is too large
  }
  return entries;
}

class Finder {
 public:
  Finder(std::vector<bool> wanted, RememberLimits limits)
      : found(wanted.size()), wanted_(std::move(wanted)), limits_(limits) {}

  void visit(const Match& match, const Array& posted) {
    ++visits;
    const Type* target = dictionaryOf(*match.type);
    const Array* array = &posted;
    while (array->type->isIndirect()) {
      if (array->type->kind == Kind::kRunEnd) {
        array = &array->children[1];
        continue;
      }
      if (array->dictionary->length == 0) return;
      if (target && wanted_[target->dictionary]) remember(match, *target, *array->dictionary);
      array = array->dictionary->chunks[0];
    }
    if (array->children.empty()) return;
    for (const Match& child : match.children) visit(child, array->children[child.source]);
  }

  std::vector<std::optional<std::vector<uint8_t>>> found;
  size_t visits = 0;

 private:
  void remember(const Match& match, const Type& target, const Dictionary& dictionary) {
    wanted_[target.dictionary] = false;
    std::vector<uint8_t>& entries = found[target.dictionary].emplace();
    const uint64_t limit = std::min(limits_.totalBytes, target.ordered ? UINT64_MAX : limits_.unorderedBytes);
    if (dictionary.length > std::min(limit, target.indexCapacity())) return;
    entries = encodeEntries(match, dictionary, limit);
    // A failed try is paid for too: many fields may share one large dictionary.
    limits_.totalBytes -= entries.empty() ? limit / 4 : entries.size();
  }

  std::vector<bool> wanted_;
  RememberLimits limits_;
};

}  // namespace

std::vector<std::optional<std::vector<uint8_t>>> firstDictionaries(const std::vector<Rows>& batches,
                                                                   std::vector<bool> wanted,
                                                                   RememberLimits limits) {
  const bool any = std::find(wanted.begin(), wanted.end(), true) != wanted.end();
  Finder finder(std::move(wanted), limits);
  for (size_t i = 0; any && i < batches.size() && finder.visits < kMaxVisits; ++i) {
    for (const Match& column : batches[i].input->columns()) {
      finder.visit(column, batches[i].batch->children[column.source]);
    }
  }
  return std::move(finder.found);
}

}  // namespace croupier::arrow
