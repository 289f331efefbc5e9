// What the bindings of queries share. src/engine/native/query.ts declares their functions.
#pragma once

#include "binding/runtime.h"
#include "binding/struct_arrays.h"
#include "query/projection.h"

namespace croupier::binding {

// A Float64Array of whole numbers.
std::vector<size_t> numbersOf(Napi::Value array);
Napi::Value numbersValue(Napi::Env env, const std::vector<size_t>& numbers);
Finish finishWith(size_t number);
Finish finishWith(std::vector<size_t> numbers);

// The start of the runtime's address space.
uint8_t* poolBase(Napi::Value runtime);
// Reads PageSlices.
std::vector<query::PageSlice> slicesOf(Napi::Value runtime, Napi::Value slices);
// As startJob() takes it.
size_t costOf(std::span<const query::PageSlice> slices);
// Write and read a PagePlan.
Napi::Value plannedValue(Napi::Env env, std::span<const query::PlannedPage> pages);
std::vector<query::PlannedPage> plannedOf(Napi::Value plan);

// What visiting a row that is not in cache costs, as startJob() takes it. It is set low, so that a look-up
// of a few thousand rows, which takes about 0.1 ms, makes no trip to a worker.
inline constexpr size_t kRowCostBytes = 48;

// The memory of a pool block, which is aligned for any number.
template <class T>
std::span<T> arrayOf(Napi::Value bytes) {
  const MutableBytes memory = bytesOf(bytes);
  return {reinterpret_cast<T*>(memory.data()), memory.size() / sizeof(T)};
}

void registerQueryRows(Napi::Object exports);
void registerQueryIndexes(Napi::Object exports);
void registerQueryBlocks(Napi::Object exports);

}  // namespace croupier::binding
