#include "columns/blocks.h"

#include <type_traits>

#include "common/cpu.h"

namespace croupier {
namespace {

// With the stride known, the compiler loads whole vectors and shuffles them.
template <class T, size_t kStride>
void copyEvery(const uint8_t* from, size_t rows, uint8_t* to) {
  withVectors([=] {
    const uint8_t* __restrict in = from;
    uint8_t* __restrict out = to;
    for (size_t row = 0, end = rows; row < end; ++row) {
      store(out + row * sizeof(T), loadAt<T>(in, row * (kStride / sizeof(T))));
    }
  });
}

// Plain loads: gather instructions are slower than these on many CPUs.
template <class T>
void copyStrided(const uint8_t* from, size_t stride, size_t rows, uint8_t* to) {
  if constexpr (sizeof(T) == 4) {
    if (stride == 8) return copyEvery<T, 8>(from, rows, to);
  }
  if constexpr (sizeof(T) >= 4) {
    if (stride == 16) return copyEvery<T, 16>(from, rows, to);
  }
#pragma GCC unroll 4
  for (size_t row = 0; row < rows; ++row) store(to + row * sizeof(T), load<T>(from + row * stride));
}

template <class T>
void copyValues(const FlatColumn column, size_t rows, uint8_t* to) {
  if (!column.selection) return copyStrided<T>(column.value(0), column.stride, rows, to);
  for (size_t row = 0; row < rows; ++row) {
    const bool missing = column.selection[row] == FlatColumn::kNullElement;
    store(to + row * sizeof(T), missing ? T{} : load<T>(column.value(row)));
  }
}

double halfToDouble(uint16_t bits) {
  const uint64_t exponent = (bits >> 10) & 31, fraction = bits & 1023;
  const uint64_t wideExponent = exponent == 31 ? 2047 : exponent + (1023 - 15);
  const double magnitude = exponent == 0 ? static_cast<double>(fraction) * 0x1p-24
                                         : std::bit_cast<double>(wideExponent << 52 | fraction << 42);
  return bits >> 15 ? -magnitude : magnitude;
}

// Inlined, so that a constant divisor becomes a multiplication.
[[gnu::always_inline]] inline void divideDown(int64_t* values, size_t rows, int64_t divisor) {
  for (size_t row = 0; row < rows; ++row) values[row] = values[row] / divisor - (values[row] % divisor < 0);
}

}  // namespace

DenseBlock::DenseBlock(const FlatColumn& column, size_t rows) {
  if (column.type.kind == FlatKind::kBool) {
    for (size_t row = 0; row < rows; ++row) copy_[row] = !column.isNull(row) && column.boolean(row);
  } else if (!column.selection && column.stride == column.type.width) {
    data_ = column.value(0);
  } else {
    visitIntegerType(column.type,
                     [&]<class T>(T) { copyValues<std::make_unsigned_t<T>>(column, rows, copy_); });
  }
}

void readIntegers(const FlatColumn& column, size_t rows, int64_t* out) {
  const DenseBlock block(column, rows);
  visitIntegerType(column.type, [&]<class T>(T) {
    for (size_t row = 0; row < rows; ++row) out[row] = static_cast<int64_t>(loadAt<T>(block.data(), row));
  });
}

void readInUnit(const FlatColumn& column, size_t rows, TimeUnit unit, int64_t* out) {
  readIntegers(column, rows, out);
  const int64_t from = nanosIn(column.type.unit), to = nanosIn(unit);
  if (from > to) {
    const auto factor = static_cast<uint64_t>(from / to);
    for (size_t row = 0; row < rows; ++row) out[row] = static_cast<int64_t>(out[row] * factor);
  } else if (to == from * 1000) {
    divideDown(out, rows, 1000);
  } else if (to > from) {
    divideDown(out, rows, to / from);
  }
}

void readDoubles(const FlatColumn& column, size_t rows, double* out) {
  const DenseBlock block(column, rows);
  if (column.type.width == 8) {
    std::memcpy(out, block.data(), rows * sizeof(double));
  } else if (column.type.width == 4) {
    for (size_t row = 0; row < rows; ++row) out[row] = loadAt<float>(block.data(), row);
  } else {
    for (size_t row = 0; row < rows; ++row) out[row] = halfToDouble(loadAt<uint16_t>(block.data(), row));
  }
}

}  // namespace croupier
