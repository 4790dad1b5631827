# The CUDA back end's own sources, compiled for the CPU against the emulator. Never installed.
enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
find_library(blas NAMES openblas blas REQUIRED)

file(GLOB device_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu *.cu)
file(GLOB emulator_sources CONFIGURE_DEPENDS emulator/*.cpp)
set_source_files_properties(${device_sources} PROPERTIES LANGUAGE CXX)
add_library(emulated_cuda STATIC ${device_sources} ${emulator_sources})
target_include_directories(emulated_cuda PRIVATE emulator)
target_compile_options(emulated_cuda PRIVATE -fno-strict-aliasing -Wno-unknown-pragmas -fcf-protection=none)
target_compile_options(emulated_cuda PRIVATE -ftls-model=local-exec) # or each use of threadIdx is a call
target_link_libraries(emulated_cuda PUBLIC ${blas})

add_library(emulated_support STATIC emulated.c counting.c)
target_link_libraries(emulated_support PUBLIC test_support emulated_cuda)

add_executable(emulated_suppleo ${command_sources} emulated_loader.c)
target_link_libraries(emulated_suppleo PRIVATE suppleo_library emulated_cuda)

add_custom_target(emulated_tests DEPENDS emulated_suppleo)
foreach(name test_emulator test_operations test_devices test_models test_gpu_families test_two_gpus test_dev_cases
        test_fragments test_counts gpu_counts)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE emulated_support)
  add_dependencies(emulated_tests ${name})
  if(name MATCHES "^test_")
    add_test(NAME cuda/${name} COMMAND ${name})
    set_tests_properties(cuda/${name} PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1 LABELS emulated)
  endif()
endforeach()
# The back end finds NCCL by its names.
target_link_options(test_two_gpus PRIVATE -Wl,--undefined=ncclAllReduce)
set_target_properties(test_two_gpus PROPERTIES ENABLE_EXPORTS ON)
set_tests_properties(cuda/test_dev_cases PROPERTIES COST 1000)
