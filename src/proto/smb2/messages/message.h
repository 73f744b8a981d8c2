// The SMB2 header (MS-SMB2 2.2.1), and a request and a reply around it.
#pragma once

#include <array>

#include "proto/api/share.h"
#include "proto/session/connection.h"
#include "proto/share/grant.h"
#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::smb2 {

enum class Command : std::uint16_t {
    negotiate,
    session_setup,
    logoff,
    tree_connect,
    tree_disconnect,
    create,
    close,
    flush,
    read,
    write,
    lock,
    ioctl,
    cancel,
    echo,
    query_directory,
    change_notify,
    query_info,
    set_info,
    oplock_break,
};
[[nodiscard]] std::string_view name_of(Command command);

enum class MessageId : std::uint64_t { oplock_break = UINT64_MAX };
enum class AsyncId : std::uint64_t {};
enum class SessionId : std::uint64_t { none = 0 };
using Guid = std::array<std::uint8_t, 16>;
[[nodiscard]] Guid random_guid();
[[nodiscard]] Guid read_guid(Reader& in);

using Fid = share::HandleId;  // SMB2_FILEID
[[nodiscard]] Fid read_fid(Reader& in);
void write_fid(Writer& out, Fid fid);

inline constexpr std::size_t header_size = 64;
inline constexpr std::size_t signature_offset = 48;
inline constexpr std::size_t signature_size = 16;
// What one credit pays for.
inline constexpr std::size_t credit_size = 64 << 10;

namespace header_flag {
inline constexpr std::uint32_t reply = 0x1;
inline constexpr std::uint32_t async = 0x2;
inline constexpr std::uint32_t related = 0x4;
inline constexpr std::uint32_t is_signed = 0x8;
inline constexpr std::uint32_t dfs = 0x1000'0000;
}  // namespace header_flag

struct Header {
    Command command{};
    Status status = Status::success;
    std::size_t charge = 0;   // the credits that a request spends
    std::size_t credits = 0;  // asked for, or granted
    std::uint32_t flags = 0;
    std::size_t next = 0;  // the offset of a compound's next part
    MessageId id{};
    std::optional<AsyncId> async_id;  // takes the tree's place
    TreeId tree{};
    SessionId session = SessionId::none;
};

class Request {
public:
    // `structure_size` is the body's first field, by which the specification names its layout.
    Request(Command its_command, std::uint16_t structure_size);

    // The offset that the body's next byte will have, counted from the header.
    [[nodiscard]] std::size_t offset() const { return header_size + body.size(); }
    // Leaves room in the body for a handle, and later fills it in.
    Writer& fid_field();
    void aim_at(Fid fid);

    [[nodiscard]] std::size_t size() const;
    [[nodiscard]] std::size_t cost() const;  // in credits
    // Appends all but the payload.
    void write(Writer& out, const Header& header) const;

    Command command;
    Writer body;
    Slice payload;         // follows the body
    std::size_t room = 0;  // for data in the reply
    bool dfs_path = false;

private:
    // An odd structure size counts one byte of a buffer, which has to be there even if it is empty.
    [[nodiscard]] std::size_t padding() const;

    std::uint16_t structure_size_;
    std::optional<std::size_t> fid_position_;
};

// ECHO, CANCEL, LOGOFF and TREE_DISCONNECT, which say nothing but their names.
[[nodiscard]] Request bare_request(Command command);

class Reply {
public:
    // Takes the first message off a frame, which may hold a compound.
    static Reply take_from(Slice& frame);

    [[nodiscard]] const Header& header() const { return header_; }
    [[nodiscard]] Status status() const { return header_.status; }
    [[nodiscard]] bool ok() const { return status() == Status::success; }
    // It only says that the answer will come later.
    [[nodiscard]] bool is_interim() const {
        return status() == Status::pending && header_.async_id;
    }
    void check() const;

    // With the header and any padding, as it was signed.
    [[nodiscard]] ByteView bytes() const { return message_.view(); }
    [[nodiscard]] std::uint16_t structure_size() const {
        return Reader(bytes()).seek(header_size).u16();
    }
    // Just past the structure size. Positions count from the header.
    [[nodiscard]] Reader body() const { return Reader(bytes()).seek(header_size + 2); }
    // What an offset and a length in the body point at.
    [[nodiscard]] Slice slice(std::size_t offset, std::size_t length) const;

private:
    Reply(Header header, Slice message) : header_(header), message_(std::move(message)) {}

    Header header_;
    Slice message_;
};

[[nodiscard]] bool is_smb2(ByteView frame);

}  // namespace cifsfuse::proto::smb2
