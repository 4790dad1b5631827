// WMMA with TF32 operands, 16 x 16 x 8. Elements are dealt to lanes in an order of no use to a kernel, since
// a device's order is unspecified.
#pragma once

#include "tests/cuda/emulator/device_code.h"

#include <type_traits>

namespace emulator {

void require_capability(int least, const char *feature);

// Element i of a lane is this place in the matrix, counted row by row.
constexpr int place_of(unsigned lane, int i) {
    return i * 32 + (int)((lane * 13 + 5 * i) % 32);
}

// The programming guide allows a stride of 16 bytes, but the PTX manual asks for 32.
inline void check_matrix_access(const float *address, unsigned stride, Site site) {
    if (reinterpret_cast<uintptr_t>(address) % 32 || stride % 8)
        fault("%s:%d: a WMMA matrix needs a 32-byte boundary and a stride of whole 32 bytes", site.file,
              site.line);
    struct Access {
        const float *address;
        size_t stride;
    } own = {address, stride}, first = offered<Access>(warp_meet(~0U, &own, sizeof own, site), 0);
    if (first.address != address || first.stride != stride)
        fault("%s:%d: lanes disagree about a WMMA matrix", site.file, site.line);
}

} // namespace emulator

namespace nvcuda::wmma {

struct matrix_a;
struct matrix_b;
struct accumulator;
struct row_major;
struct col_major;
enum layout_t { mem_row_major };
namespace precision {
struct tf32;
}

template <class Use, int M, int N, int K, class T, class Layout = void> struct fragment {
    static_assert(M == 16 && N == 16 && K == 8);
    static_assert(
        std::is_same_v<T, std::conditional_t<std::is_same_v<Use, accumulator>, float, precision::tf32>>);
    static constexpr int COLUMNS = std::is_same_v<Use, matrix_a> ? K : N;
    static constexpr int num_elements = std::is_same_v<Use, accumulator> ? 8 : 4;
    float x[num_elements];

    static size_t offset(int i, size_t stride) {
        int place = emulator::place_of(threadIdx.x % 32, i), row = place / COLUMNS, column = place % COLUMNS;
        return std::is_same_v<Layout, col_major> ? column * stride + row : row * stride + column;
    }
};

inline float __float_to_tf32(float value) {
    return emulator::round_fraction(value, 10);
}

template <class Fragment> void fill_fragment(Fragment &to, float value) {
    for (float &element : to.x) element = value;
}

// Loads come before the lanes meet and stores after, so that neither stands in for a missing barrier.
template <class Fragment>
void load_matrix_sync(Fragment &to, const float *from, unsigned stride, layout_t = mem_row_major,
                      EMULATOR_CALLER) {
    for (int i = 0; i < to.num_elements; i++) to.x[i] = from[to.offset(i, stride)];
    emulator::check_matrix_access(from, stride, site);
}

template <class Fragment>
void store_matrix_sync(float *to, const Fragment &from, unsigned stride, layout_t, EMULATOR_CALLER) {
    emulator::check_matrix_access(to, stride, site);
    for (int i = 0; i < from.num_elements; i++) to[from.offset(i, stride)] = from.x[i];
}

template <class Sums, class A, class B>
void mma_sync(Sums &out, const A &a, const B &b, const Sums &addend, EMULATOR_CALLER) {
    emulator::require_capability(80, "TF32 WMMA");
    struct Operands {
        float a[4], b[4];
    } own;
    for (int i = 0; i < 4; i++) {
        own.a[i] = a.x[i];
        own.b[i] = b.x[i];
        if ((std::isfinite(a.x[i]) && __float_as_uint(a.x[i]) & 0x1fff) ||
            (std::isfinite(b.x[i]) && __float_as_uint(b.x[i]) & 0x1fff))
            emulator::fault("%s:%d: a WMMA operand was not rounded to TF32", site.file, site.line);
    }
    const emulator::Offer *offers = emulator::warp_meet(~0U, &own, sizeof own, site);
    float left[128], right[128];
    for (unsigned lane = 0; lane < 32; lane++) {
        Operands theirs = emulator::offered<Operands>(offers, lane);
        for (int i = 0; i < 4; i++) {
            left[emulator::place_of(lane, i)] = theirs.a[i];
            right[emulator::place_of(lane, i)] = theirs.b[i];
        }
    }
    for (int i = 0; i < out.num_elements; i++) {
        int place = emulator::place_of(threadIdx.x % 32, i);
        float sum = addend.x[i];
        for (int k = 0; k < 8; k++) sum += left[place / 16 * 8 + k] * right[k * 16 + place % 16];
        out.x[i] = sum;
    }
}

} // namespace nvcuda::wmma
