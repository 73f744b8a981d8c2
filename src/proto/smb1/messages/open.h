// Opening and closing: NT_CREATE_ANDX, OPEN_ANDX and CLOSE.
#pragma once

#include "proto/api/share.h"
#include "proto/smb1/messages/dos_info.h"
#include "proto/smb1/messages/message.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::smb1::commands {

// MS-CIFS 2.2.4.64.1.
namespace access {
inline constexpr std::uint32_t read_data = 0x0000'0001;  // for a directory, list it
inline constexpr std::uint32_t add_file = 0x0000'0002;   // to a directory
inline constexpr std::uint32_t write_ea = 0x0000'0010;
inline constexpr std::uint32_t traverse = 0x0000'0020;
inline constexpr std::uint32_t read_attributes = 0x0000'0080;
inline constexpr std::uint32_t write_attributes = 0x0000'0100;
inline constexpr std::uint32_t remove = 0x0001'0000;
inline constexpr std::uint32_t read_control = 0x0002'0000;
inline constexpr std::uint32_t write_dac = 0x0004'0000;
inline constexpr std::uint32_t write_owner = 0x0008'0000;
inline constexpr std::uint32_t system_security = 0x0100'0000;
// GENERIC_READ and GENERIC_WRITE spelt out, as Windows sends them.
inline constexpr std::uint32_t read = 0x0002'0089;
inline constexpr std::uint32_t write = 0x0002'0196;
}  // namespace access

namespace sharing {
inline constexpr std::uint32_t everything = 0x7;  // read, write and delete
}

namespace create_option {
inline constexpr std::uint32_t directory = 0x0000'0001;
inline constexpr std::uint32_t non_directory = 0x0000'0040;
inline constexpr std::uint32_t open_reparse_point = 0x0020'0000;
}  // namespace create_option

struct NtCreate {
    std::uint32_t access = 0;
    std::uint32_t sharing = sharing::everything;
    Disposition disposition = Disposition::open;
    std::uint32_t options = 0;
    std::uint32_t attributes = attribute::normal;  // of a new file
    bool want_oplock = false;
    bool extended_reply = false;
};

struct OpenReply {
    Fid fid = Fid::none;
    Oplock oplock = Oplock::none;
    Metadata file;
};

// MS-CIFS 2.2.4.64.
Request nt_create(const TextCodec& text, std::string_view path, const NtCreate& create);
// Also the extended reply of MS-SMB 2.2.4.9.2, which declares 42 words and holds 50.
OpenReply decode_nt_create(const Reply& reply);
Oplock decode_oplock_level(std::uint16_t level);

// MS-CIFS 2.2.4.41. It denies others nothing.
Request open_andx(const TextCodec& text, std::string_view path, const OpenRequest& open, bool read);
OpenReply decode_open_andx(const Reply& reply, ZoneBias zone);

// The attributes of a new file with these permission bits.
std::uint32_t attributes_for_mode(std::uint32_t mode);

// MS-CIFS 2.2.4.5. It leaves the file's time alone.
Request close(Fid fid);

}  // namespace cifsfuse::proto::smb1::commands
