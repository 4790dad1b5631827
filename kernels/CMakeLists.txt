# The kernels need only libc and OpenMP, so they also build alone for another processor.
file(GLOB common_sources CONFIGURE_DEPENDS *.c reference/*.c cases/*.c)
add_library(suppleo_kernels STATIC ${common_sources} cpu/cpu.c ../base/array.c ../base/error.c)
target_link_libraries(suppleo_kernels PUBLIC OpenMP::OpenMP_C m)

# Compiles the tuned kernels into `target` for one instruction set. Further arguments are compiler options.
function(add_instruction_set target name lanes tile_rows tile_vectors)
  set(sources attention.c fill.c layers.c matmul.c optimiser.c search.c tile.c)
  list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/cpu/)
  add_library(kernels_${name} OBJECT ${sources})
  target_compile_definitions(kernels_${name} PRIVATE
    ISA=${name} LANES=${lanes} TILE_ROWS=${tile_rows} TILE_VECTORS=${tile_vectors})
  target_compile_options(kernels_${name} PRIVATE -ffp-contract=fast -fno-math-errno ${ARGN})
  target_link_libraries(kernels_${name} PRIVATE OpenMP::OpenMP_C)
  target_sources(${target} PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

# A tile's sums, one row of b and one value of a must fit in the vector registers.
add_instruction_set(suppleo_kernels portable 4 6 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_instruction_set(suppleo_kernels avx2 8 6 2 -mavx2 -mfma)
  add_instruction_set(suppleo_kernels avx512 16 8 2 -mavx512f -mavx512dq -mfma)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_instruction_set(suppleo_kernels neon 4 5 4)
endif()
