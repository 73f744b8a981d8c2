// Opening and closing: NT_CREATE_ANDX, OPEN_ANDX and CLOSE.
#pragma once

#include "proto/api/share.h"
#include "proto/fscc/create_flags.h"
#include "proto/smb1/messages/info.h"

namespace cifsfuse::proto::smb1::commands {

namespace access = fscc::access;
namespace sharing = fscc::sharing;
namespace create_option = fscc::create_option;
using fscc::attributes_for_mode;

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
    Caching caching;
    Metadata file;
};

// MS-CIFS 2.2.4.64.
Request nt_create(const TextCodec& text, std::string_view path, const NtCreate& create);
// Also the extended reply of MS-SMB 2.2.4.9.2, which declares 42 words and holds 50.
OpenReply decode_nt_create(const Reply& reply);
Caching decode_oplock_level(std::uint16_t level);

// MS-CIFS 2.2.4.41. It denies others nothing.
Request open_andx(const TextCodec& text, std::string_view path, const OpenRequest& open, bool read);
OpenReply decode_open_andx(const Reply& reply, ZoneBias zone);

// MS-CIFS 2.2.4.5. It leaves the file's time alone.
Request close(Fid fid);

}  // namespace cifsfuse::proto::smb1::commands
