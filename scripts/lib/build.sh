# shellcheck shell=bash

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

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
