// One SMB message: the header, a block of words and a block of bytes (MS-CIFS 2.2.3).
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proto/wire/reader.h"
#include "proto/wire/status.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::smb1 {

// The numbers that name things on the wire, each with a type of its own.
enum class Fid : std::uint16_t { none = 0xFFFF };
enum class Tid : std::uint16_t { none = 0xFFFF };  // 0 is a valid tree
enum class Uid : std::uint16_t { none = 0 };
enum class Mid : std::uint16_t { oplock_break = 0xFFFF };
enum class SearchId : std::uint16_t {};

// The process id of every request. Locks belong to a handle and a process id, so it never varies.
inline constexpr std::uint16_t client_pid = 0xFEFF;

// MS-CIFS 2.2.2.1: only those that are safe to send.
enum class Command : std::uint8_t {
    create_directory = 0x00,
    delete_directory = 0x01,
    close = 0x04,
    flush = 0x05,
    delete_file = 0x06,
    rename = 0x07,
    query_information = 0x08,
    set_information = 0x09,
    write = 0x0B,
    check_directory = 0x10,
    set_information2 = 0x22,
    query_information2 = 0x23,
    locking_andx = 0x24,
    transaction = 0x25,
    transaction_secondary = 0x26,
    echo = 0x2B,
    open_andx = 0x2D,
    read_andx = 0x2E,
    write_andx = 0x2F,
    transaction2 = 0x32,
    transaction2_secondary = 0x33,
    find_close2 = 0x34,
    tree_disconnect = 0x71,
    negotiate = 0x72,
    session_setup_andx = 0x73,
    logoff_andx = 0x74,
    tree_connect_andx = 0x75,
    query_information_disk = 0x80,
    search = 0x81,
    find = 0x82,
    find_close = 0x84,
    nt_transact = 0xA0,
    nt_transact_secondary = 0xA1,
    nt_create_andx = 0xA2,
    nt_cancel = 0xA4,
    nt_rename = 0xA5,
};

[[nodiscard]] std::string_view name_of(Command command);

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
