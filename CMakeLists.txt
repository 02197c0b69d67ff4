cmake_minimum_required(VERSION 3.20...4.0)
project(monomiss LANGUAGES NONE)

option(MONOMISS_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(MONOMISS_WERROR "Treat warnings as errors" OFF)
option(MONOMISS_ALL_LEVELS "Build every CPU level, not only the baseline and this processor's" ON)

include(cpp/compiler.cmake)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# Link-time optimisation would mix code that is built for different CPU levels.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

if(CMAKE_CROSSCOMPILING)
  find_package(Python 3.11 REQUIRED COMPONENTS Development.Module)
else()
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
endif()
find_package(pybind11 CONFIG REQUIRED)

# Eigen comes from the build requirement cmeel-eigen, or else from the system.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE cmeel_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
list(PREPEND CMAKE_PREFIX_PATH ${cmeel_prefix})
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

include_directories(cpp)
# Without contraction into FMA, every CPU level simulates the same bits.
add_compile_options(-ffp-contract=off -fno-math-errno -Wall -Wextra -Wshadow)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # False alarms in GCC 12's own AVX-512 headers, the second through Eigen's products.
  add_compile_options(-Wno-maybe-uninitialized)
  set_source_files_properties(cpp/model/dense.cpp PROPERTIES COMPILE_OPTIONS -Wno-uninitialized)
endif()
if(WIN32)
  # Python's headers define MS_WIN64 for MSVC alone. The compiler's libraries go into each module.
  add_compile_definitions(MS_WIN64)
  add_link_options(-static)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # The templates need more sections than plain objects have, and GCC does not align the stack
    # of Windows for AVX.
    add_compile_options(-Wa,-mbig-obj -Wa,-muse-unaligned-vector-move)
  endif()
endif()
if(MONOMISS_WERROR)
  add_compile_options(-Werror)
endif()
if(MONOMISS_SANITIZE)
  # Only the numerical code is optimised (below), since instrumented code is slow to optimise.
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O0 -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB core_sources CONFIGURE_DEPENDS
     cpp/linalg/*.cpp cpp/random/*.cpp cpp/summaries/*.cpp cpp/trials/*.cpp cpp/model/*.cpp
     cpp/factors/*.cpp)
file(GLOB portable_sources CONFIGURE_DEPENDS cpp/laws/*.cpp)
set(binder_sources cpp/bindings/linalg.cpp cpp/bindings/factors.cpp cpp/bindings/model.cpp
    cpp/bindings/random.cpp)
add_compile_definitions(EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)

# What gains little from wide vectors is built once.
pybind11_add_module(_portable cpp/bindings/portable.cpp ${portable_sources})
install(TARGETS _portable DESTINATION monomiss/_native)

# The binders hold no numerical code, so one build of them serves every level. They are compiled as
# one unit, because pybind11 takes most of each one's time: their local names must differ.
add_library(binders OBJECT ${binder_sources})
set_target_properties(binders PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(binders PRIVATE pybind11::module)

# One extension module per level: Eigen crashes when objects built for two levels share one.
function(add_level level)
  add_library(core_${level} OBJECT ${core_sources})
  target_compile_options(core_${level} PRIVATE ${ARGN} $<$<BOOL:${MONOMISS_SANITIZE}>:-O1>)
  target_link_libraries(core_${level} PRIVATE Eigen3::Eigen)

  pybind11_add_module(_core_${level} cpp/bindings/module.cpp)
  target_compile_definitions(_core_${level} PRIVATE
    MONOMISS_MODULE=_core_${level}
    MONOMISS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}"
    MONOMISS_EIGEN="${Eigen3_VERSION}")
  target_link_libraries(_core_${level} PRIVATE binders core_${level})
  install(TARGETS _core_${level} DESTINATION monomiss/_native)
endfunction()

add_level(baseline)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" MONOMISS_X86_64)
if(MONOMISS_X86_64)
  if(NOT MONOMISS_ALL_LEVELS)
    include(CheckCXXSourceRuns)
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx2\"); }" RUNS_AVX2)
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx512vl\"); }" RUNS_AVX512)
  endif()
  if(MONOMISS_ALL_LEVELS OR (RUNS_AVX2 AND NOT RUNS_AVX512))
    add_level(avx2 -mavx2 -mfma)
  endif()
  if(MONOMISS_ALL_LEVELS OR RUNS_AVX512)
    add_level(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
  endif()
endif()
