#include "proto/wire/writer.h"

#include <cstring>

#include "base/error.h"

namespace cifsfuse::proto {

void wipe(Bytes& bytes) {
    if (!bytes.empty()) explicit_bzero(bytes.data(), bytes.size());
}

Writer& Writer::append(ByteView bytes) {
    std::copy(bytes.begin(), bytes.end(), extend(bytes.size()));
    return *this;
}

Writer& Writer::ascii(std::string_view text) {
    return append(as_bytes(text));
}

Writer& Writer::zeros(std::size_t count) {
    extend(count);
    return *this;
}

Writer& Writer::align(std::size_t boundary) {
    return zeros((boundary - size() % boundary) % boundary);
}

Writer::Blank Writer::blank(std::size_t width) {
    extend(width);
    return {size() - width, width};
}

Writer& Writer::fill(Blank field, std::uint64_t value) {
    if (field.width < sizeof value && value >> (8 * field.width) != 0) {
        throw Error(EOVERFLOW, "a value is too large for its field in the request");
    }
    for (std::size_t i = 0; i < field.width; ++i, value >>= 8) {
        bytes_.at(field.position + i) = static_cast<std::uint8_t>(value);
    }
    return *this;
}

Writer& Writer::big_endian(std::size_t width, std::uint64_t value) {
    fill(blank(width), value);
    std::reverse(bytes_.end() - static_cast<std::ptrdiff_t>(width), bytes_.end());
    return *this;
}

std::uint8_t* Writer::extend(std::size_t count) {
    constexpr std::size_t typical_request = 128;
    if (count > bytes_.capacity() - size()) {
        // Grown by hand, so that no copy of a password is left in freed memory.
        Bytes larger;
        larger.reserve(std::max({typical_request, size() + count, 2 * size()}));
        larger.assign(bytes_.begin(), bytes_.end());
        wipe(bytes_);
        bytes_.swap(larger);
    }
    bytes_.resize(size() + count);
    return bytes_.data() + size() - count;
}

}  // namespace cifsfuse::proto
