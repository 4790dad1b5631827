# The module libsuppleo-cuda.so, beside the command. nvcc is called directly, so that a missing or broken
# toolkit can never stop the rest from building.
set(SUPPLEO_CUDA_ARCHITECTURES "" CACHE STRING "Such as 80;90. By default, each generation from 70 that nvcc knows")
include(${PROJECT_SOURCE_DIR}/cmake/cuda_toolkit.cmake)
find_cuda_toolkit()
if(cuda_problem)
  message(STATUS "No CUDA module: ${cuda_problem}")
  return()
endif()

# The kernels use nothing newer than sm_80 has, so later generations share its PTX. That also lets the driver
# compile for GPUs that are newer than the toolkit.
set(flags -std=c++17 -O3 -I${PROJECT_SOURCE_DIR} -Xcompiler=-fPIC,-fvisibility=hidden -Xptxas=-v)
foreach(architecture ${cuda_architectures})
  set(virtual ${architecture})
  if(virtual GREATER 80)
    set(virtual 80)
  endif()
  list(APPEND flags -gencode=arch=compute_${virtual},code=sm_${architecture})
endforeach()
list(APPEND flags -gencode=arch=compute_${virtual},code=compute_${virtual})
if(SUPPLEO_WERROR)
  list(APPEND flags -Werror=all-warnings -Xptxas=-warn-spills,-warn-lmem-usage)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cu)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/${name})
  # The log keeps what ptxas says of each kernel's registers.
  add_custom_command(OUTPUT ${stem}.o BYPRODUCTS ${stem}.log DEPENDS ${source} DEPFILE ${stem}.d VERBATIM
    COMMAND sh -c "log=$1; shift; \"$@\" >\"$log\" 2>&1 || { grep -v 'ptxas info' \"$log\"; exit 1; }" sh ${stem}.log
            ${cuda_compiler} ${flags} -MD -MF ${stem}.d -c ${source} -o ${stem}.o
    COMMENT "Compiling ${name}.cu")
  list(APPEND objects ${stem}.o)
endforeach()

set(module ${PROJECT_BINARY_DIR}/libsuppleo-cuda.so)
add_custom_command(OUTPUT ${module} DEPENDS ${objects} VERBATIM COMMENT "Linking the CUDA module"
  COMMAND ${cuda_compiler} -shared -arch=sm_${virtual} ${objects} -o ${module} ${cuda_link_flags})
add_custom_target(cuda_module ALL DEPENDS ${module})
