// Running totals over a batch, by one large block.
#pragma once

#include "kernels/cuda/vectors.cuh"

constexpr int SCAN_THREADS = 512;

struct Totals {
    int first, second;
};

struct ScanShared {
    Totals of_warp[SCAN_THREADS / WARP];
};

inline Grid scan_grid(int items, size_t blocks = 1) {
    return {blocks, min_int(SCAN_THREADS, round_up(max_int(items, 1), WARP)), sizeof(ScanShared)};
}

DEVICE Totals operator+(Totals a, Totals b) {
    return {a.first + b.first, a.second + b.second};
}

// Calls `measure(i)` and then `place(i, the sum of those before)` once for each item. Returns the sum of all.
template <class Measure, class Place> DEVICE Totals scan(int items, Measure measure, Place place) {
    Totals *of_warp = shared_as<ScanShared>().of_warp, total = {};
    for (int start = 0; start < items; start += (int)blockDim.x) {
        int item = start + (int)threadIdx.x;
        Totals own = item < items ? measure(item) : Totals{}, through = own;
        for (int distance = 1; distance < WARP; distance *= 2) {
            Totals earlier = {__shfl_up_sync(ALL_LANES, through.first, distance),
                              __shfl_up_sync(ALL_LANES, through.second, distance)};
            if (lane_index() >= distance) through = through + earlier;
        }
        if (lane_index() == WARP - 1) of_warp[warp_index()] = through;
        __syncthreads();
        for (int warp = 0; warp < (int)blockDim.x / WARP; warp++) {
            if (warp == warp_index()) through = through + total;
            total = total + of_warp[warp];
        }
        if (item < items) place(item, Totals{through.first - own.first, through.second - own.second});
        __syncthreads();
    }
    return total;
}
