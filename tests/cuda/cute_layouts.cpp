// Prints fragment_layouts.txt from CuTe's traits; scripts/check-cuda compares the two.
// After each name comes, lane by lane, the index of each of the lane's values in its matrix.
#include <cute/tensor.hpp> // the traits need it first

#include <cute/atom/copy_traits_sm75.hpp>
#include <cute/atom/mma_traits_sm80.hpp>

#include <cstdio>

// A copy's layouts count bits.
template <class Layout> static void print(const char *name, Layout layout, int unit = 1) {
    std::printf("%s", name);
    for (int lane = 0; lane < cute::size<0>(layout); lane++)
        for (int value = 0; value < cute::size<1>(layout); value += unit)
            std::printf(" %d", layout(lane, value) / unit);
    std::printf("\n");
}

int main() {
    using Product = cute::MMA_Traits<cute::SM80_16x8x16_F32BF16BF16F32_TN>;
    using Load = cute::Copy_Traits<cute::SM75_U32x4_LDSM_N>;
    using TransposingLoad = cute::Copy_Traits<cute::SM75_U16x8_LDSM_T>;
    static_assert(std::is_same_v<Load::SrcLayout, TransposingLoad::SrcLayout>);
    print("a", Product::ALayout{});    // m + 16 k
    print("b", Product::BLayout{});    // n + 8 k
    print("sums", Product::CLayout{}); // m + 16 n
    print("rows", Load::SrcLayout{}, 16);
    print("loaded", Load::DstLayout{}, 16);
    print("transposed", TransposingLoad::DstLayout{}, 16);
}
