# Enables C++, or stops with what to install. The core needs the vector extensions of GCC and Clang.
function(refuse found)
  if(WIN32)
    message(FATAL_ERROR
      "On Windows, monomiss needs the 64-bit GCC 12+ of MinGW-w64, and cannot be built with MSVC. "
      "CMake found ${found}. Install MSYS2, run `pacman -S mingw-w64-ucrt-x86_64-gcc` in it, and "
      "put its folder ucrt64\\bin first on PATH. Leave CXX unset.")
  endif()
  message(FATAL_ERROR
    "monomiss needs GCC 11+ or Clang 14+, and CMake found ${found}. Install one, and set CXX to it.")
endfunction()

if(WIN32 AND NOT CMAKE_CXX_COMPILER AND "$ENV{CXX}" STREQUAL "")
  find_program(mingw_compiler g++)
  if(NOT mingw_compiler)
    refuse("no g++")
  endif()
  set(CMAKE_CXX_COMPILER "${mingw_compiler}")
endif()
enable_language(CXX)

if(MSVC OR CMAKE_CXX_SIMULATE_ID STREQUAL "MSVC"
   OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang"
   OR (CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 11)
   OR (WIN32 AND NOT CMAKE_SIZEOF_VOID_P EQUAL 8))
  refuse("${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION} at ${CMAKE_CXX_COMPILER}")
endif()
