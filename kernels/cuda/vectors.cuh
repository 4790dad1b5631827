// What all kernels use: loads of four floats, and reductions over a warp or a block.
#pragma once

#include "kernels/cuda/device.cuh"

#include <math.h>

#define DEVICE __device__ __forceinline__
// Lets a kernel take the address of its arguments without copying them.
#define ARGUMENTS const __grid_constant__

constexpr int WARP = 32;
constexpr int THREADS = 128; // of every block, but where a kernel says otherwise
constexpr int WARPS = THREADS / WARP;
constexpr unsigned ALL_LANES = 0xffffffffU;

extern __shared__ __align__(128) unsigned char shared_memory[];

template <class Layout> DEVICE Layout &shared_as() {
    return *reinterpret_cast<Layout *>(shared_memory);
}

DEVICE int lane_index() {
    return threadIdx.x % WARP;
}

DEVICE int warp_index() {
    return threadIdx.x / WARP;
}

// For kernels with one warp to a row.
DEVICE int warp_row() {
    return blockIdx.x * WARPS + warp_index();
}

inline Grid warp_a_row(size_t rows) {
    return {blocks_for(rows, WARPS), THREADS};
}

struct Quad {
    float at[4];
};

// `body` is run for i from 0 to 3.
template <class Body> DEVICE void each_of_four(Body body) {
#pragma unroll
    for (int i = 0; i < 4; i++) body(i);
}

DEVICE bool fits_vector(const float *address, long long left) {
    return left >= 4 && reinterpret_cast<uintptr_t>(address) % sizeof(float4) == 0;
}

DEVICE Quad load_aligned(const float *from) {
    float4 value = *reinterpret_cast<const float4 *>(from);
    return {{value.x, value.y, value.z, value.w}};
}

DEVICE void store_aligned(float *to, Quad quad) {
    *reinterpret_cast<float4 *>(to) = make_float4(quad.at[0], quad.at[1], quad.at[2], quad.at[3]);
}

// One 16-byte load where the address allows it. `left` floats remain, and those beyond read as `fill`.
DEVICE Quad load(const float *from, long long left, float fill = 0) {
    if (fits_vector(from, left)) return load_aligned(from);
    Quad quad;
    each_of_four([&](int i) { quad.at[i] = i < left ? from[i] : fill; });
    return quad;
}

DEVICE void store(float *to, Quad quad, long long left) {
    if (fits_vector(to, left)) return store_aligned(to, quad);
    each_of_four([&](int i) {
        if (i < left) to[i] = quad.at[i];
    });
}

// Two bf16 values as they lie in memory, the first in the lower half.
DEVICE unsigned pack_bf16(float first, float second) {
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 800
    unsigned word;
    asm("cvt.rn.bf16x2.f32 %0, %1, %2;" : "=r"(word) : "f"(second), "f"(first));
    return word;
#else
    return bf16_of(first).bits | (unsigned)bf16_of(second).bits << 16;
#endif
}

DEVICE bool fits_vector(const Bf16 *address, long long left) {
    return left >= 4 && reinterpret_cast<uintptr_t>(address) % sizeof(uint64_t) == 0;
}

DEVICE Quad load(const Bf16 *from, long long left, float fill = 0) {
    Quad quad;
    if (fits_vector(from, left)) {
        uint64_t halves = *reinterpret_cast<const uint64_t *>(from);
        each_of_four([&](int i) { quad.at[i] = __uint_as_float((unsigned)(halves >> 16 * i) << 16); });
    } else {
        each_of_four(
            [&](int i) { quad.at[i] = i < left ? __uint_as_float((unsigned)from[i].bits << 16) : fill; });
    }
    return quad;
}

DEVICE void store(Bf16 *to, Quad quad, long long left) {
    uint64_t halves = pack_bf16(quad.at[0], quad.at[1]) | (uint64_t)pack_bf16(quad.at[2], quad.at[3]) << 32;
    if (fits_vector(to, left)) {
        *reinterpret_cast<uint64_t *>(to) = halves;
        return;
    }
    each_of_four([&](int i) {
        if (i < left) to[i].bits = (uint16_t)(halves >> 16 * i);
    });
}

// Operands as what they are. T is float or Bf16: see with_operand_type.
template <class T> DEVICE T *typed(Operand *operands) {
    return reinterpret_cast<T *>(operands);
}

template <class T> DEVICE const T *typed(const Operand *operands) {
    return reinterpret_cast<const T *>(operands);
}

// For kernels with one thread to four floats of a matrix.
struct Cell {
    size_t row;
    int column, left;
};

DEVICE Cell thread_cell(int width) {
    size_t index = (size_t)blockIdx.x * THREADS + threadIdx.x, quads = (width + 3) / 4;
    int column = (int)(index % quads) * 4;
    return {index / quads, column, width - column};
}

inline Grid thread_a_quad(size_t rows, int width) {
    return {blocks_for(rows * blocks_for(width, 4), THREADS), THREADS};
}

// The cost of a launch that moves so many bytes for each live row, with blocks in proportion to the rows.
inline Grid row_pass(Grid grid, CostKind kind, Rows rows, double row_bytes) {
    return costed(grid, [=, blocks = grid.blocks] {
        return Cost{kind, row_bytes * live_rows(rows),
                    blocks - blocks_for(blocks * live_rows(rows), rows.count)};
    });
}

inline Grid quad_pass(CostKind kind, Rows rows, int width, size_t value_bytes) {
    return row_pass(thread_a_quad(rows.count, width), kind, rows, (double)width * value_bytes);
}

// Over each aligned run of LANES lanes. All of them get the result.
template <int LANES = WARP> DEVICE float warp_sum(float value) {
#pragma unroll
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

template <int LANES = WARP> DEVICE float warp_max(float value) {
#pragma unroll
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        value = fmaxf(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// Finite, so that subtracting it from itself gives no NaN.
constexpr float LOWEST_SCORE = -1e30F;

// A log of a sum of exponentials, gathered in one pass.
struct LogSum {
    float largest = LOWEST_SCORE, total = 0;

    DEVICE void add(Quad values) {
        float before = largest;
        each_of_four([&](int i) { largest = fmaxf(largest, values.at[i]); });
        total *= expf(before - largest);
        each_of_four([&](int i) { total += expf(values.at[i] - largest); });
    }

    // Every thread of the block calls this, and gets the whole block's. `exchange` is shared, [2 * WARPS].
    DEVICE LogSum over_block(float *exchange) const {
        float warp_largest = warp_max(largest), warp_total = warp_sum(total * expf(largest - warp_largest));
        if (lane_index() == 0) {
            exchange[warp_index()] = warp_largest;
            exchange[WARPS + warp_index()] = warp_total;
        }
        __syncthreads();
        LogSum whole;
        for (int warp = 0; warp < WARPS; warp++) whole.largest = fmaxf(whole.largest, exchange[warp]);
        for (int warp = 0; warp < WARPS; warp++)
            whole.total += exchange[WARPS + warp] * expf(exchange[warp] - whole.largest);
        return whole;
    }

    DEVICE float value() const {
        return largest + logf(total);
    }
};
