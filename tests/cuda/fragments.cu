#include "tests/cuda/fragments.h"

#include "kernels/cuda/mma.cuh"

struct SharedRows {
    Bf16 at[WARP][8];
};

__global__ void fragments_kernel(LaneRegisters *lanes, bool pending) {
    LaneRegisters &own = lanes[lane_index()];
    Bf16 *row = shared_as<SharedRows>().at[lane_index() * 5 % WARP]; // rows need not lie in order
    cp_async<16>(row, own.row, true);
    cp_async_commit();
    pending ? cp_async_wait<1>() : cp_async_wait<0>();
    __syncwarp();

    unsigned words[4], b[2];
    ldmatrix_transposed(words, row);
    memcpy(own.transposed, words, sizeof words);
    ldmatrix(words, row);
    memcpy(own.loaded, words, sizeof words);
    for (unsigned &word : words) word = movmatrix(word);
    memcpy(own.moved, words, sizeof words);

    memcpy(words, own.a, sizeof words);
    memcpy(b, own.b, sizeof b);
    mma_m16n8k16(own.sums, words, b[0], b[1]);
    cp_async_wait<0>();
}

void run_fragments(Backend *backend, LaneRegisters *lanes, bool pending) {
    launch(backend, "fragments", fragments_kernel, {1, WARP, sizeof(SharedRows)}, lanes, pending);
}
