// The instructions of the tensor-core kernels, one to a function. They need compute capability 8.0.
// The emulator has its own of each, which work lane by lane.
#pragma once

#include "kernels/cuda/vectors.cuh"

// For older GPUs, which are never asked to run them, those kernels are compiled empty.
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ < 800
constexpr bool HAS_MMA = false;
#else
constexpr bool HAS_MMA = true;
#endif

#ifdef CUDA_EMULATOR
#include <mma.h>
#else

DEVICE unsigned shared_address(const void *pointer) {
    return (unsigned)__cvta_generic_to_shared(pointer);
}

// sums += a b, where a is 16 by 16 and b is 16 by 8, in bf16. All are made of 8 by 8 matrices, of which a
// lane holds columns lane % 4 * 2 and the next, in row lane / 4. The matrices of a and of sums go down first;
// those of b are transposed.
DEVICE void mma_m16n8k16(float (&sums)[4], const unsigned (&a)[4], unsigned b_upper, unsigned b_lower) {
    asm volatile("mma.sync.aligned.m16n8k16.row.col.f32.bf16.bf16.f32 {%0, %1, %2, %3}, {%4, %5, %6, %7}, "
                 "{%8, %9}, {%0, %1, %2, %3};"
                 : "+f"(sums[0]), "+f"(sums[1]), "+f"(sums[2]), "+f"(sums[3])
                 : "r"(a[0]), "r"(a[1]), "r"(a[2]), "r"(a[3]), "r"(b_upper), "r"(b_lower));
}

// Four 8 by 8 matrices from shared memory. Each lane gives the address of row lane % 8 of matrix lane / 8.
DEVICE void ldmatrix(unsigned (&to)[4], const void *row) {
    asm volatile("ldmatrix.sync.aligned.m8n8.x4.shared.b16 {%0, %1, %2, %3}, [%4];"
                 : "=r"(to[0]), "=r"(to[1]), "=r"(to[2]), "=r"(to[3])
                 : "r"(shared_address(row))
                 : "memory");
}

DEVICE void ldmatrix_transposed(unsigned (&to)[4], const void *row) {
    asm volatile("ldmatrix.sync.aligned.m8n8.x4.trans.shared.b16 {%0, %1, %2, %3}, [%4];"
                 : "=r"(to[0]), "=r"(to[1]), "=r"(to[2]), "=r"(to[3])
                 : "r"(shared_address(row))
                 : "memory");
}

// Transposes an 8 by 8 matrix among the warp's registers.
DEVICE unsigned movmatrix(unsigned matrix) {
    unsigned transposed;
    asm volatile("movmatrix.sync.aligned.m8n8.trans.b16 %0, %1;" : "=r"(transposed) : "r"(matrix));
    return transposed;
}

// Starts to copy 4 or 16 bytes from device to shared memory; if they are not `present`, zeros.
template <int BYTES> DEVICE void cp_async(void *to, const void *from, bool present) {
    static_assert(BYTES == 4 || BYTES == 16, "only 16 bytes can bypass the L1 cache");
    if constexpr (BYTES == 16)
        asm volatile("cp.async.cg.shared.global [%0], [%1], 16, %2;" ::"r"(shared_address(to)),
                     "l"(__cvta_generic_to_global(from)), "r"(present ? 16 : 0)
                     : "memory");
    else
        asm volatile("cp.async.ca.shared.global [%0], [%1], 4, %2;" ::"r"(shared_address(to)),
                     "l"(__cvta_generic_to_global(from)), "r"(present ? 4 : 0)
                     : "memory");
}

// Makes a group of the copies that this thread has started since its last.
DEVICE void cp_async_commit() {
    asm volatile("cp.async.commit_group;" ::: "memory");
}

// Waits for all this thread's groups but the latest PENDING. Other threads' copies need a barrier too.
template <int PENDING> DEVICE void cp_async_wait() {
    asm volatile("cp.async.wait_group %0;" ::"n"(PENDING) : "memory");
}

// 2^x within two units in the last place, and 0 in place of a subnormal.
DEVICE float ex2(float x) {
    float power;
    asm("ex2.approx.ftz.f32 %0, %1;" : "=f"(power) : "f"(x));
    return power;
}

#endif
