#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <string>
#include <string_view>

#include "support/files.h"

namespace cifsfuse::test {

// The start of a file, mapped shared.
class Mapping {
public:
    Mapping(const File& file, std::size_t size, int protection = PROT_READ | PROT_WRITE)
        : size_(size),
          start_(static_cast<char*>(::mmap(nullptr, size, protection, MAP_SHARED, file.fd(), 0))) {
        if (start_ == MAP_FAILED) throw_errno("mmap");
    }
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;
    ~Mapping() { ::munmap(start_, size_); }

    [[nodiscard]] char* at(std::size_t offset) const { return start_ + offset; }
    [[nodiscard]] std::string load(std::size_t offset, std::size_t length) const {
        return {at(offset), length};
    }
    void store(std::size_t offset, std::string_view data) const {
        std::ranges::copy(data, at(offset));
    }
    void sync() const { checked(::msync(start_, size_, MS_SYNC), "msync"); }

private:
    std::size_t size_;
    char* start_;
};

}  // namespace cifsfuse::test
