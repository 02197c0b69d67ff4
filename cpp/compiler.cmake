# Enables C++, or stops with what to install. The core needs the vector extensions of GCC and Clang.
include(CheckLanguage)
check_language(CXX)
set(found "no C++ compiler")
set(usable OFF)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  set(found "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION} at ${CMAKE_CXX_COMPILER}")
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 11)
    set(usable ON)
  elseif(CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND NOT CMAKE_CXX_SIMULATE_ID STREQUAL "MSVC")
    set(usable ON)
  endif()
endif()

if(WIN32 AND NOT (usable AND CMAKE_SIZEOF_VOID_P EQUAL 8))
  message(FATAL_ERROR
    "On Windows, monomiss needs the 64-bit GCC 12+ of MinGW-w64, and cannot be built with MSVC. "
    "CMake found ${found}. Install MSYS2, run `pacman -S mingw-w64-ucrt-x86_64-gcc` in it, and put "
    "its folder ucrt64\\bin first on PATH. Leave CXX and CMAKE_GENERATOR unset.")
elseif(NOT usable)
  message(FATAL_ERROR
    "monomiss needs GCC 11+ or Clang 14+, and CMake found ${found}. Install one, and set CXX to it.")
endif()
