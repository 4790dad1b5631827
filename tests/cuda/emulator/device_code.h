// The language of kernels, as plain C++. Blocks run one at a time, and each thread of a block is a fiber.
#pragma once

#include "tests/cuda/emulator/emulator.h"

#include <cmath>
#include <cstdint>
#include <cstring>

#define __global__
#define __device__
#define __host__
#define __grid_constant__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
// Only `extern __shared__ ... shared_memory[]` is emulated. On any other variable this fails to compile.
#define __shared__ __attribute__((weak))

struct dim3 {
    unsigned x, y, z;
    constexpr dim3(unsigned across = 1, unsigned down = 1, unsigned deep = 1) : x(across), y(down), z(deep) {}
};

extern dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

[[noreturn]] void fault(const char *format, ...) __attribute__((format(printf, 1, 2)));

// Where in the source a thread waits. Threads that meet must come from the same place.
struct Site {
    const char *file;
    int line;
};

#define EMULATOR_CALLER emulator::Site site = {__builtin_FILE(), __builtin_LINE()}

void block_barrier(Site site);

// Waits for the whole warp. Returns what each of its 32 lanes offered, valid until the lane's next wait.
constexpr size_t OFFER_BYTES = 32;
struct Offer {
    unsigned char bytes[OFFER_BYTES];
};
const Offer *warp_meet(unsigned mask, const void *offer, size_t bytes, Site site);

template <class T> T offered(const Offer *offers, unsigned lane) {
    static_assert(sizeof(T) <= OFFER_BYTES);
    T value;
    std::memcpy(&value, offers[lane % 32].bytes, sizeof value);
    return value;
}

// All device memory lies in this range of addresses.
extern uintptr_t device_base;
extern float mma_error;
constexpr size_t DEVICE_SPAN = size_t{1} << 40;

inline void touch_vector(const void *address) {
    if (reinterpret_cast<uintptr_t>(address) % 16) fault("misaligned 16-byte access at %p", address);
    if (reinterpret_cast<uintptr_t>(address) - device_base < DEVICE_SPAN) emulator_counts.vector_bytes += 16;
}

// A float4 that is not in memory yet.
struct Floats {
    float x, y, z, w;
};

} // namespace emulator

// Its own alignment is not declared, so that the compiler cannot assume the check away.
struct float4 : emulator::Floats {
    __forceinline__ float4(const float4 &from) : Floats(from) {
        emulator::touch_vector(&from);
    }
    __forceinline__ void operator=(Floats value) {
        emulator::touch_vector(this);
        Floats::operator=(value);
    }
};

inline emulator::Floats make_float4(float x, float y, float z, float w) {
    return {x, y, z, w};
}

inline void __syncthreads(EMULATOR_CALLER) {
    emulator::block_barrier(site);
}

inline void __syncwarp(unsigned mask = ~0U, EMULATOR_CALLER) {
    emulator::warp_meet(mask, &mask, sizeof mask, site);
}

template <class T> T __shfl_sync(unsigned mask, T value, int lane, EMULATOR_CALLER) {
    return emulator::offered<T>(emulator::warp_meet(mask, &value, sizeof value, site), lane);
}

template <class T> T __shfl_xor_sync(unsigned mask, T value, int distance, EMULATOR_CALLER) {
    return __shfl_sync(mask, value, threadIdx.x ^ distance, site);
}

template <class T> T __shfl_up_sync(unsigned mask, T value, unsigned distance, EMULATOR_CALLER) {
    return __shfl_sync(mask, value, threadIdx.x % 32 < distance ? threadIdx.x : threadIdx.x - distance, site);
}

inline unsigned __ballot_sync(unsigned mask, bool vote, EMULATOR_CALLER) {
    const emulator::Offer *votes = emulator::warp_meet(mask, &vote, sizeof vote, site);
    unsigned bits = 0;
    for (unsigned lane = 0; lane < 32; lane++) bits |= unsigned{emulator::offered<bool>(votes, lane)} << lane;
    return bits;
}

// Only one fiber runs at a time, so this is atomic as it stands.
template <class T> T atomicAdd(T *address, T value) {
    T before = *address;
    *address += value;
    return before;
}

inline int __ffs(int bits) {
    return __builtin_ffs(bits);
}

inline int __popc(unsigned bits) {
    return __builtin_popcount(bits);
}

inline unsigned __float_as_uint(float value) {
    return __builtin_bit_cast(unsigned, value);
}

inline float __uint_as_float(unsigned bits) {
    return __builtin_bit_cast(float, bits);
}

inline float rsqrtf(float value) {
    return 1 / std::sqrt(value);
}

inline int min(int a, int b) {
    return a < b ? a : b;
}

inline int max(int a, int b) {
    return a > b ? a : b;
}

namespace emulator {

// Keeps this many bits of the fraction, rounding to nearest.
inline float round_fraction(float value, int bits) {
    unsigned dropped = 1U << (23 - bits);
    return std::isfinite(value) ? __uint_as_float((__float_as_uint(value) + dropped / 2) & ~(dropped - 1))
                                : value;
}

} // namespace emulator
