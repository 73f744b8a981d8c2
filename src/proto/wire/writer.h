// The one way to write wire data.
#pragma once

#include <string_view>

#include "base/bytes.h"

namespace cifsfuse::proto {

// Integers are little-endian unless their name says otherwise. A value that does not fit its field
// throws EOVERFLOW, so sizes need no cast and are never cut short.
class Writer {
public:
    // A field to fill in once its value is known.
    struct Blank {
        std::size_t position;
        std::size_t width;
    };

    Writer& u8(std::uint64_t value) { return fill(blank(1), value); }
    Writer& u16(std::uint64_t value) { return fill(blank(2), value); }
    Writer& u32(std::uint64_t value) { return fill(blank(4), value); }
    Writer& u64(std::uint64_t value) { return fill(blank(8), value); }
    Writer& u16_be(std::uint64_t value) { return big_endian(2, value); }
    Writer& u32_be(std::uint64_t value) { return big_endian(4, value); }
    template <class Enum>
    Writer& put(Enum value) {
        return fill(blank(sizeof(Enum)), static_cast<std::underlying_type_t<Enum>>(value));
    }

    Writer& append(ByteView bytes);
    // The characters as they are, with no terminator.
    Writer& ascii(std::string_view text);
    Writer& zeros(std::size_t count);
    Writer& align(std::size_t boundary);

    [[nodiscard]] Blank blank(std::size_t width);
    Writer& fill(Blank field, std::uint64_t value);

    [[nodiscard]] std::size_t size() const { return bytes_.size(); }
    [[nodiscard]] ByteView view() const { return bytes_; }
    [[nodiscard]] Bytes take() { return std::move(bytes_); }

private:
    Writer& big_endian(std::size_t width, std::uint64_t value);
    std::uint8_t* extend(std::size_t count);

    Bytes bytes_;
};

// Zeroes bytes that may hold a secret.
void wipe(Bytes& bytes);

[[nodiscard]] inline ByteView as_bytes(std::string_view text) {
    return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

}  // namespace cifsfuse::proto
