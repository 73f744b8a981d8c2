// One SMB message: the header, a block of words and a block of bytes (MS-CIFS 2.2.3).
#pragma once

#include <optional>

#include "proto/smb1/messages/ids.h"
#include "proto/wire/reader.h"
#include "proto/wire/status.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::smb1 {

inline constexpr std::size_t header_size = 32;
inline constexpr std::size_t signature_offset = 14;
inline constexpr std::size_t signature_size = 8;

namespace header_flag {
inline constexpr std::uint8_t case_insensitive = 0x08;
inline constexpr std::uint8_t canonical_paths = 0x10;
inline constexpr std::uint8_t reply = 0x80;
}  // namespace header_flag

namespace header_flag2 {
inline constexpr std::uint16_t long_names = 0x0001;
inline constexpr std::uint16_t knows_eas = 0x0002;
inline constexpr std::uint16_t signature = 0x0004;
inline constexpr std::uint16_t signature_required = 0x0010;
inline constexpr std::uint16_t is_long_name = 0x0040;
inline constexpr std::uint16_t reparse_path = 0x0400;
inline constexpr std::uint16_t extended_security = 0x0800;
inline constexpr std::uint16_t dfs = 0x1000;
inline constexpr std::uint16_t nt_status = 0x4000;
inline constexpr std::uint16_t unicode = 0x8000;
}  // namespace header_flag2

struct Header {
    Command command{};
    Status status = Status::success;
    std::uint8_t flags = 0;
    std::uint16_t flags2 = 0;
    Tid tid = Tid::none;
    Uid uid = Uid::none;
    Mid mid{};
};

// Write the words, then the bytes; the counts are filled in. Both are the same writer, whose size()
// is the offset from the start of the header, as offset fields and alignment need.
class Request {
public:
    explicit Request(Command command);

    Writer& words() { return out_; }
    // Starts the words of an AndX command, with nothing chained.
    Writer& andx_words();
    // The first call ends the words.
    Writer& bytes();
    // Follows the bytes, and is sent without being copied.
    void set_payload(Slice payload) { payload_ = std::move(payload); }

    [[nodiscard]] Command command() const { return command_; }
    [[nodiscard]] const Slice& payload() const { return payload_; }
    // Of the whole message, payload included.
    [[nodiscard]] std::size_t size() const;
    // Takes the message up to its payload. The command is the request's own, not the header's.
    [[nodiscard]] Bytes finish(const Header& header);

private:
    Command command_;
    Writer out_;
    std::optional<Writer::Blank> byte_count_;
    Slice payload_;
};

// A received message. Its readers' positions are offsets from the start of the header.
class Reply {
public:
    // Throws Cause::malformed unless it starts with an SMB header. The rest is checked as it is
    // read, because servers pad, cut and miscount the blocks that a client has no use for.
    explicit Reply(Slice frame);

    [[nodiscard]] const Header& header() const { return header_; }
    [[nodiscard]] Status status() const { return header_.status; }
    [[nodiscard]] bool ok() const { return status() == Status::success; }
    // Throws the status as an Error unless it is success.
    void check() const;

    [[nodiscard]] std::size_t word_count() const;
    [[nodiscard]] Reader words() const;
    // The same, past the AndX fields.
    [[nodiscard]] Reader andx_words() const;
    // From the first word to the end of the frame, for the create reply that understates its words.
    [[nodiscard]] Reader uncounted_words() const;
    // As much of the byte block as the frame holds.
    [[nodiscard]] Reader bytes() const;
    // What an offset and a length point at, whatever ByteCount says, without copying.
    [[nodiscard]] Slice slice(std::size_t offset, std::size_t length) const;
    [[nodiscard]] ByteView frame() const { return frame_.view(); }

private:
    Slice frame_;
    Header header_;
};

}  // namespace cifsfuse::proto::smb1
