// SMB2 messages, as bytes that a test reads and alters. The layouts follow [MS-SMB2] 2.2, and are
// written apart from the product's codecs.
#pragma once

#include "support/relay/message.h"

namespace cifsfuse::test::smb2 {

using smb::Field;

enum class Command : std::uint8_t {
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

inline constexpr std::size_t header_size = 64;
constexpr Field body(std::size_t offset, std::size_t size) {
    return {header_size + offset, size};
}

namespace header {
inline constexpr Field charge{6, 2}, status{8, 4}, command{12, 2}, credits{14, 2}, flags{16, 4},
    next{20, 4}, id{24, 8}, async_id{32, 8}, tree{36, 4}, session{40, 8}, signature{48, 16};
inline constexpr std::uint32_t is_reply = 1, async = 2, related = 4, is_signed = 8;
inline constexpr std::uint64_t break_id = UINT64_MAX;
}  // namespace header

namespace status {
inline constexpr std::uint32_t pending = 0x103, invalid_device_request = 0xC0000010,
                               internal_error = 0xC00000E5, file_closed = 0xC0000128,
                               driver_required = 0xC000019C;
}  // namespace status

namespace negotiated {
inline constexpr Field security_mode = body(2, 2), dialect = body(4, 2), context_count = body(6, 2),
                       capabilities = body(24, 4), contexts = body(60, 4);
}  // namespace negotiated

namespace create {
inline constexpr Field oplock = body(3, 1), disposition = body(36, 4), options = body(40, 4),
                       name_size = body(46, 2);
inline constexpr std::uint32_t make_new = 2, directory = 1, open_reparse_point = 0x200000;
}  // namespace create

namespace created {
inline constexpr Field oplock = body(2, 1), attributes = body(56, 4), file_id = body(64, 16);
}  // namespace created

namespace transfer {
inline constexpr Field length = body(4, 4), offset = body(8, 8);
}  // namespace transfer

namespace info {
inline constexpr Field type = body(2, 1), kind = body(3, 1);
inline constexpr std::uint8_t of_file = 1, of_volume = 2, rename = 10;
}  // namespace info

namespace ioctl {
inline constexpr Field code = body(4, 4), output = body(32, 4);
inline constexpr std::uint32_t validate_negotiate = 0x140204, copy_chunks = 0x1440F2,
                               copy_chunks_write = 0x1480F2, resiliency = 0x1401D4,
                               get_reparse_point = 0x900A8, set_sparse = 0x900C4,
                               set_zero_data = 0x980C8;
}  // namespace ioctl

// One message of a frame. Access beyond its end throws.
struct Part {
    std::string bytes;  // from the 0xFE of the header

    [[nodiscard]] std::uint64_t get(Field field) const { return smb::get(bytes, field); }
    void set(Field field, std::uint64_t value) { smb::set(bytes, field, value); }
    [[nodiscard]] bool has(Field field, std::uint64_t bits) const { return get(field) & bits; }
    void add(Field field, std::uint64_t bits) { set(field, get(field) | bits); }
    void clear(Field field, std::uint64_t bits) { set(field, get(field) & ~bits); }
    [[nodiscard]] std::string text(Field field) const {
        return bytes.substr(field.offset, field.size);
    }

    [[nodiscard]] Command command() const { return static_cast<Command>(get(header::command)); }
    [[nodiscard]] bool is(Command wanted) const { return command() == wanted; }
    [[nodiscard]] std::uint64_t status() const { return get(header::status); }
    [[nodiscard]] bool is_interim() const { return status() == status::pending; }
    // The same header as a reply, with that status and body.
    [[nodiscard]] Part reply(std::uint32_t status, std::string_view content) const;
    [[nodiscard]] Part refusal(std::uint32_t status) const;

    // The name that a CREATE request opens, in UTF-8 with slashes.
    [[nodiscard]] std::string path() const;
    // The handle that a request acts on. Empty if it has none.
    [[nodiscard]] std::string file_id() const;
    // Of a CREATE request or its successful reply.
    [[nodiscard]] std::optional<std::string> context(std::string_view name) const;
};
using Parts = std::vector<Part>;

[[nodiscard]] bool is_plain(std::string_view frame);
[[nodiscard]] bool is_sealed(std::string_view frame);
// Empty unless the frame is plain SMB2.
[[nodiscard]] Parts split(std::string_view frame);
[[nodiscard]] std::string join(Parts parts);

// The SMB1 request that does the same job as a frame, so that one test can serve every dialect.
[[nodiscard]] smb::Op counterpart(const Parts& request);
[[nodiscard]] bool matches(const Parts& request, smb::Op op);
[[nodiscard]] bool matches(const Parts& request, smb::Trans2 subcommand);
[[nodiscard]] bool matches(const Parts& request, smb::NtTrans subcommand);
// Whether any part has that command.
[[nodiscard]] bool matches(const Parts& request, Command command);

// The unsigned reply which says that the answer to `request` will come later.
[[nodiscard]] smb::Message interim(const Part& request, std::uint64_t async_id,
                                   std::uint64_t credits = 0);
// What a server sends to lower a lease to `state`, or an oplock to `level`.
[[nodiscard]] smb::Message lease_break(const std::string& key, std::uint32_t state,
                                       std::uint16_t epoch, bool wants_answer);
[[nodiscard]] smb::Message oplock_break(const std::string& file_id, std::uint8_t level);

}  // namespace cifsfuse::test::smb2
