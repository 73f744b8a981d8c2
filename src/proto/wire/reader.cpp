#include "proto/wire/reader.h"

namespace cifsfuse::proto {

Error malformed(const std::string& what) {
    return {EIO, "the server sent a malformed reply: " + what, Cause::malformed};
}

ByteView Reader::at(std::size_t offset, std::size_t count) const {
    if (count == 0) return {};
    if (offset > bytes_.size() || count > bytes_.size() - offset) {
        throw malformed("a field reaches past the end of its block");
    }
    return bytes_.subspan(offset, count);
}

ByteView Reader::take(std::size_t count) {
    const ByteView taken = at(position_, count);
    position_ += count;
    return taken;
}

ByteView Reader::take_terminated(std::size_t width) {
    const std::size_t start = position_;
    while (remaining() >= width) {
        if (little_endian(width) == 0) return at(start, position_ - width - start);
    }
    const ByteView text = at(start, position_ - start);
    position_ = bytes_.size();
    return text;
}

Reader& Reader::skip(std::size_t count) {
    take(count);
    return *this;
}

Reader& Reader::seek(std::size_t position) {
    if (position > bytes_.size()) throw malformed("an offset points past the end of its block");
    position_ = position;
    return *this;
}

Reader& Reader::align(std::size_t boundary) {
    return skip(std::min(remaining(), (boundary - position_ % boundary) % boundary));
}

std::uint64_t Reader::little_endian(std::size_t width) {
    const std::uint8_t* const field = take(width).data();
    std::uint64_t value = 0;
    while (width > 0) value = value << 8 | field[--width];
    return value;
}

std::uint64_t Reader::big_endian(std::size_t width) {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : take(width)) value = value << 8 | byte;
    return value;
}

}  // namespace cifsfuse::proto
