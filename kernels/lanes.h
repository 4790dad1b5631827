// For rules that a GPU's warp follows together, and the host alone: every lane takes the same decisions, and
// they share a search by taking every LANE_COUNT-th item from their own.
#pragma once

#ifdef __cplusplus
#include "kernels/cuda/vectors.cuh"

#define BY_LANES static DEVICE
constexpr int LANE_COUNT = WARP;

// Parts the lanes' reads from the writes that follow, and the reverse.
BY_LANES void lanes_meet() {
    __syncwarp();
}

// The index that goes with the largest value, the lowest among equals. Indices are below 2^24.
BY_LANES int lanes_best(float value, int index) {
    float best = warp_max(value);
    return (int)-warp_max(value == best ? (float)-index : -INFINITY);
}
#else
#define BY_LANES static inline
enum { LANE_COUNT = 1 };

BY_LANES int lane_index(void) {
    return 0;
}

BY_LANES void lanes_meet(void) {}

BY_LANES int lanes_best(float value, int index) {
    return index;
}
#endif
