# shellcheck shell=bash

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

# shellcheck disable=SC2034  # for the scripts that source this file
test_settings=(
    -DCIFSFUSE_TESTS=ON -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-g1
    -DCMAKE_EXE_LINKER_FLAGS=-fuse-ld=mold
)

# usage: configure FOLDER [CMAKE ARGUMENTS]
configure() {
    CMAKE_GENERATOR=Ninja cmake -S "$top" -B "$@" --log-level=WARNING
}

# usage: build FOLDER [CMAKE ARGUMENTS]
build() {
    local jobs gibibytes
    jobs=$(nproc)
    gibibytes=$(awk '/^MemTotal/ { print int($2 / 2^20) + 1 }' /proc/meminfo)
    configure "$@"
    # A compiler can take a gibibyte.
    cmake --build "$1" --parallel $((jobs < gibibytes ? jobs : gibibytes))
}
