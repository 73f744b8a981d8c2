// The one way to read wire data. Running past the end throws Cause::malformed.
#pragma once

#include <string>

#include "base/bytes.h"
#include "base/error.h"

namespace cifsfuse::proto {

// The Error for a reply that breaks the protocol.
[[nodiscard]] Error malformed(const std::string& what);

// Integers are little-endian unless their name says otherwise. It does not own the bytes.
class Reader {
public:
    // Positions and alignment count from the front of `bytes`.
    explicit Reader(ByteView bytes) : bytes_(bytes) {}

    std::uint8_t u8() { return take(1)[0]; }
    std::uint16_t u16() { return static_cast<std::uint16_t>(little_endian(2)); }
    std::uint32_t u32() { return static_cast<std::uint32_t>(little_endian(4)); }
    std::uint64_t u64() { return little_endian(8); }
    std::uint16_t u16_be() { return static_cast<std::uint16_t>(big_endian(2)); }
    std::uint32_t u32_be() { return static_cast<std::uint32_t>(big_endian(4)); }
    template <class Enum>
    Enum get() {
        return static_cast<Enum>(little_endian(sizeof(Enum)));
    }

    ByteView take(std::size_t count);
    ByteView rest() { return take(remaining()); }
    // Up to a terminator of `width` zero bytes, which is consumed. The end serves as one too.
    ByteView take_terminated(std::size_t width = 1);
    // The next `count` bytes as a reader of their own, whose positions start at 0.
    Reader sub(std::size_t count) { return Reader(take(count)); }
    // What an offset and a length in the message point at. An empty block may have any offset.
    [[nodiscard]] ByteView at(std::size_t offset, std::size_t count) const;

    Reader& skip(std::size_t count);
    Reader& seek(std::size_t position);
    // Skips padding, or what there is of it at the end.
    Reader& align(std::size_t boundary);

    [[nodiscard]] std::size_t position() const { return position_; }
    [[nodiscard]] std::size_t remaining() const { return bytes_.size() - position_; }
    [[nodiscard]] bool at_end() const { return remaining() == 0; }

private:
    std::uint64_t little_endian(std::size_t width);
    std::uint64_t big_endian(std::size_t width);

    ByteView bytes_;
    std::size_t position_ = 0;
};

[[nodiscard]] inline std::string_view as_text(ByteView bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace cifsfuse::proto
