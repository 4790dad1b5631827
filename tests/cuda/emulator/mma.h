// The instructions of kernels/cuda/mma.cuh, lane by lane. test_fragments.c compares them with CuTe.
#pragma once

#include "tests/cuda/emulator/device_code.h"

#include <array>
#include <cfloat>
#include <vector>

extern unsigned char shared_memory[];

namespace emulator {

void require_capability(int least, const char *feature);

inline void check_shared(const void *address, size_t bytes, Site site) {
    uintptr_t offset = reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(shared_memory);
    if (offset >= 227 << 10 || offset % bytes)
        fault("%s:%d: %p is not a %zu-byte boundary in shared memory", site.file, site.line, address, bytes);
}

// Of an 8 by 8 matrix, a lane's register holds two neighbours in one row, the first in its lower half.
struct Place {
    unsigned row, column;
};

inline Place own_place() {
    return {threadIdx.x % 32 / 4, threadIdx.x % 4 * 2};
}

// The matrix is register `word` of what the lanes offered.
inline uint16_t in_registers(const Offer *offers, unsigned word, Place place) {
    uint16_t bits;
    std::memcpy(&bits, offers[4 * place.row + place.column / 2].bytes + 4 * word + 2 * (place.column % 2), 2);
    return bits;
}

// Rows are read before the lanes meet, so that this does not stand in for a missing barrier.
inline void load_matrices(unsigned (&to)[4], const void *row, bool transposed, Site site) {
    using Row = std::array<uint16_t, 8>;
    require_capability(75, "ldmatrix");
    check_shared(row, sizeof(Row), site);
    Row own = *static_cast<const Row *>(row);
    const Offer *rows = warp_meet(~0U, &own, sizeof own, site);
    Place place = own_place();
    for (unsigned matrix = 0; matrix < 4; matrix++) {
        auto at = [&](unsigned column) -> unsigned {
            return transposed ? offered<Row>(rows, 8 * matrix + column)[place.row]
                              : offered<Row>(rows, 8 * matrix + place.row)[column];
        };
        to[matrix] = at(place.column) | at(place.column + 1) << 16;
    }
}

// A thread's copies that it has not waited for.
struct AsyncCopies {
    struct Copy {
        void *to;
        const void *from; // null for zeros
        size_t bytes;
        long group;
    };
    std::vector<Copy> started;
    long groups = 0;
};

inline AsyncCopies async_copies[1024];

} // namespace emulator

inline void mma_m16n8k16(float (&sums)[4], const unsigned (&a)[4], unsigned b_upper, unsigned b_lower,
                         EMULATOR_CALLER) {
    emulator::require_capability(80, "mma.sync in bf16");
    unsigned own[] = {a[0], a[1], a[2], a[3], b_upper, b_lower};
    const emulator::Offer *offers = emulator::warp_meet(~0U, own, sizeof own, site);
    auto value = [offers](unsigned word, unsigned row, unsigned column) {
        return __uint_as_float(unsigned{emulator::in_registers(offers, word, {row, column})} << 16);
    };
    emulator::Place place = emulator::own_place();
    float result[4] = {sums[0], sums[1], sums[2], sums[3]};
#pragma GCC unroll 2
    for (unsigned half = 0; half < 2; half++)
        for (unsigned k = 0; k < 8; k++)
#pragma GCC unroll 4
            for (unsigned i = 0; i < 4; i++)
                result[i] += value(2 * half + i / 2, place.row, k) * value(4 + half, place.column + i % 2, k);
    for (unsigned i = 0; i < 4; i++) sums[i] = result[i] + emulator::mma_error;
}

inline void ldmatrix(unsigned (&to)[4], const void *row, EMULATOR_CALLER) {
    emulator::load_matrices(to, row, false, site);
}

inline void ldmatrix_transposed(unsigned (&to)[4], const void *row, EMULATOR_CALLER) {
    emulator::load_matrices(to, row, true, site);
}

inline unsigned movmatrix(unsigned matrix, EMULATOR_CALLER) {
    emulator::require_capability(75, "movmatrix");
    const emulator::Offer *offers = emulator::warp_meet(~0U, &matrix, sizeof matrix, site);
    emulator::Place place = emulator::own_place();
    return emulator::in_registers(offers, 0, {place.column, place.row}) |
           unsigned{emulator::in_registers(offers, 0, {place.column + 1, place.row})} << 16;
}

// The target turns to NaN at once, and gets its bytes only at the wait. So a read shows whether it comes too
// early for this copy, or too late for what was there.
template <int BYTES> void cp_async(void *to, const void *from, bool present, EMULATOR_CALLER) {
    emulator::require_capability(80, "cp.async");
    emulator::check_shared(to, BYTES, site);
    if (present && reinterpret_cast<uintptr_t>(from) % BYTES)
        emulator::fault("%s:%d: misaligned cp.async from %p", site.file, site.line, from);
    if (present && BYTES == 16) emulator::touch_vector(from);
    std::memset(to, 0xff, BYTES);
    emulator::AsyncCopies &copies = emulator::async_copies[threadIdx.x];
    copies.started.push_back({to, present ? from : nullptr, BYTES, copies.groups});
}

inline void cp_async_commit() {
    emulator::async_copies[threadIdx.x].groups++;
}

template <int PENDING> void cp_async_wait() {
    emulator::AsyncCopies &copies = emulator::async_copies[threadIdx.x];
    auto copy = copies.started.begin();
    for (; copy != copies.started.end() && copy->group < copies.groups - PENDING; ++copy)
        if (copy->from)
            std::memcpy(copy->to, copy->from, copy->bytes);
        else
            std::memset(copy->to, 0, copy->bytes);
    copies.started.erase(copies.started.begin(), copy);
}

inline float ex2(float x) {
    float power = std::exp2(x);
    return power < FLT_MIN ? 0 : power;
}
