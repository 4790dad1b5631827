pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

add_library(test_support STATIC support/support.c support/tiny.c support/restoring.c support/batches.c
            support/families.c)
target_link_libraries(test_support PUBLIC suppleo_library PkgConfig::cmocka)
target_compile_definitions(test_support PUBLIC
  "SOURCE_FOLDER=\"${PROJECT_SOURCE_DIR}\"" "COMMAND_PATH=\"$<TARGET_FILE:suppleo>\"")

add_custom_target(native_tests DEPENDS run_cases follow encode_lines bench_worker bench_mixture bench_racer)

file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c)
list(FILTER test_sources EXCLUDE REGEX "^cuda/")
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  get_filename_component(folder ${source} DIRECTORY)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${folder}/${name} COMMAND ${name})
  add_dependencies(native_tests ${name})
endforeach()
add_dependencies(test_support suppleo)
file(GLOB python_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} prompting/test_*.py hub/test_*.py
     commands/test_*.py)
foreach(script ${python_tests})
  string(REGEX REPLACE "\\.py$" "" name ${script})
  add_test(NAME ${name} COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${script} $<TARGET_FILE:suppleo>)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT SUPPLEO_SANITIZE=${SUPPLEO_SANITIZE})
endforeach()
target_sources(test_mutations PRIVATE weights_tools/fuzz_readers.c)
# msgpack reserves room for a declared count before it finds the file too short.
set_tests_properties(weights_tools/test_mutations PROPERTIES
  ENVIRONMENT ASAN_OPTIONS=allocator_may_return_null=1:max_allocation_size_mb=256)

# The AVX-512 tiles in the compiler's generic vectors, so that their logic is tested on any processor.
# Unrolled, they would take minutes to compile.
foreach(sources fp32 int8 bf16)
  add_kernels(test_backends wide ${sources} 16 6 4 -Wno-psabi -Og)
endforeach()

foreach(name follow encode_lines)
  add_executable(${name} parity/${name}.c)
  target_link_libraries(${name} PRIVATE test_support)
endforeach()

add_subdirectory(cuda)
add_custom_target(all_tests)
add_dependencies(all_tests native_tests emulated_tests)
