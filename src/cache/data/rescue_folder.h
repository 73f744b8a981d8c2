// The stored form of a rescue: a private folder with `data`, a sparse file that has the bytes at
// their own offsets, and `README.txt`, which names the file and the ranges of `data`. Bytes beyond
// the largest file that can be made here are in files named `at-OFFSET`.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "cache/data/pages.h"

namespace cifsfuse::cache {

// What a file's writers were told had been written, and the server never got.
struct Unsent {
    std::string file;
    std::string reason;
    std::vector<Piece> pieces;  // in order, and apart

    [[nodiscard]] std::uint64_t size() const;
    [[nodiscard]] std::vector<ByteRange> ranges() const;
};

// Makes the folder at `path` and those above it, so that they outlast a power cut.
void make_folders_durably(const std::string& path);

// Returns the new folder in `parent` once all of it is on the disk. If that fails, or it takes more
// space than `room`, throws and leaves nothing behind.
std::string write_rescue_folder(const std::string& parent, const Unsent& unsent,
                                std::uint64_t room);

// The disk space that the files in a folder take.
[[nodiscard]] std::uint64_t space_taken_by(const std::string& folder);

}  // namespace cifsfuse::cache
