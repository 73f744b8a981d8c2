cmake_minimum_required(VERSION 3.22)
project(cifsfuse VERSION 1.1.0 LANGUAGES CXX
        DESCRIPTION "Mount CIFS/SMB shares through FUSE")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

option(CMAKE_UNITY_BUILD "Compile several files at once, which takes far less time" ON)
option(CIFSFUSE_TESTS "Build the tests" OFF)
option(CIFSFUSE_WERROR "Treat warnings as errors" OFF)
set(CIFSFUSE_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

include(GNUInstallDirs)
include(cmake/flags.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)

# Each layer links only to the one below it.
add_subdirectory(src/base)
add_subdirectory(src/proto)
add_subdirectory(src/cache)
add_subdirectory(src/fuse)
add_subdirectory(src/cli)

include(cmake/install.cmake)

add_executable(bench_link EXCLUDE_FROM_ALL scripts/benchmark/link.cpp)
target_link_libraries(bench_link PRIVATE Threads::Threads)

if(CIFSFUSE_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
