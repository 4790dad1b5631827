# The module libsuppleo-cuda.so, beside the command. nvcc is called directly, so that a missing or broken
# toolkit can never stop the rest from building.
find_program(SUPPLEO_NVCC nvcc PATHS ENV CUDA_HOME /usr/local/cuda PATH_SUFFIXES bin)
set(SUPPLEO_CUDA_ARCHITECTURES "" CACHE STRING "Such as 80;90. By default, all from 75 that nvcc knows")
if(NOT SUPPLEO_NVCC)
  message(STATUS "nvcc was not found, so there will be no CUDA back end")
  return()
endif()

set(architectures ${SUPPLEO_CUDA_ARCHITECTURES})
if(NOT architectures)
  execute_process(COMMAND ${SUPPLEO_NVCC} --list-gpu-code OUTPUT_VARIABLE known ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+" architectures "${known}")
  list(FILTER architectures INCLUDE REGEX "^(75|[89][0-9]|[0-9][0-9][0-9])$")
endif()
if(NOT architectures)
  message(WARNING "${SUPPLEO_NVCC} knows no GPU from sm_75 on, so there will be no CUDA back end")
  return()
endif()
list(REMOVE_DUPLICATES architectures)
list(SORT architectures COMPARE NATURAL)
list(GET architectures -1 newest)

# PTX for the newest lets the driver compile for GPUs that are newer still.
set(flags -std=c++17 -O3 -I${PROJECT_SOURCE_DIR} -Xcompiler=-fPIC,-fvisibility=hidden -Xptxas=-v
    -gencode=arch=compute_${newest},code=compute_${newest})
foreach(architecture ${architectures})
  list(APPEND flags -gencode=arch=compute_${architecture},code=sm_${architecture})
endforeach()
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
            ${SUPPLEO_NVCC} ${flags} -MD -MF ${stem}.d -c ${source} -o ${stem}.o
    COMMENT "Compiling ${name}.cu")
  list(APPEND objects ${stem}.o)
endforeach()

file(REAL_PATH ${SUPPLEO_NVCC} real_nvcc)
cmake_path(GET real_nvcc PARENT_PATH toolkit)
cmake_path(GET toolkit PARENT_PATH toolkit)
# Toolkits from PyPI have only the versioned name.
find_library(SUPPLEO_CUBLAS NAMES cublas libcublas.so.13 libcublas.so.12 NAMES_PER_DIR HINTS ${toolkit}
             PATH_SUFFIXES lib64 lib)
if(NOT SUPPLEO_CUBLAS)
  message(WARNING "cuBLAS was not found beside ${SUPPLEO_NVCC}, so there will be no CUDA back end")
  return()
endif()
cmake_path(GET SUPPLEO_CUBLAS PARENT_PATH libraries)
cmake_path(GET SUPPLEO_CUBLAS FILENAME cublas)
set(module ${PROJECT_BINARY_DIR}/libsuppleo-cuda.so)
add_custom_command(OUTPUT ${module} DEPENDS ${objects} VERBATIM COMMENT "Linking the CUDA module"
  COMMAND ${SUPPLEO_NVCC} -shared -arch=sm_${newest} ${objects} -o ${module} -L${libraries} -l:${cublas}
          -Xlinker=--no-undefined,-rpath,${libraries})
add_custom_target(cuda_module ALL DEPENDS ${module})
