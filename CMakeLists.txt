cmake_minimum_required(VERSION 3.25)
project(plantfit VERSION 0.1.0 LANGUAGES C CXX)

option(PLANTFIT_TESTS "Build the tests" ON)
option(PLANTFIT_SANITIZE "Check addresses and undefined behaviour, and build the fuzzers; needs Clang" OFF)
option(PLANTFIT_BENCH "Build the benchmarks, which need their peers installed" OFF)

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(Toolchain)
include(Folder)
include(Embed)

foreach(folder core data model datagen train identify control export report cli)
  add_subdirectory(${folder})
endforeach()

if(PLANTFIT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PLANTFIT_BENCH)
  add_subdirectory(bench)
endif()
