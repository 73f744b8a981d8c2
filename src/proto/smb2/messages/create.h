// CREATE with its contexts, and CLOSE (MS-SMB2 2.2.13 to 2.2.16).
#pragma once

#include "proto/fscc/create_flags.h"
#include "proto/smb2/messages/caching.h"

namespace cifsfuse::proto::smb2 {

namespace access = fscc::access;
namespace attribute = fscc::attribute;
namespace create_option = fscc::create_option;

// A handle that the server is to keep for a while after its link is lost.
struct Durability {
    std::optional<Guid> create_guid;  // from SMB 3.0 on; never the same for two requests
    Duration timeout{};
    std::optional<Fid> reclaims;  // the lost handle, if this is not a new open
};

struct Create {
    std::uint32_t access = access::read_attributes;
    std::uint32_t sharing = fscc::sharing::everything;
    Disposition disposition = Disposition::open;
    std::uint32_t options = 0;
    std::uint32_t attributes = attribute::normal;  // of a new file
    Grant wanted;
    std::optional<Durability> durability;
    std::optional<FileTime> snapshot;
    bool wants_id = false;
};

// `path` has no separator in front.
[[nodiscard]] Request create_request(std::string_view path, const Create& create);

struct Created {
    Fid fid;
    fscc::Metadata file;
    Grant grant;
    bool durable = false;
};
[[nodiscard]] Created decode_create(const Reply& reply);
// All that is needed to close it again.
[[nodiscard]] Fid created_fid(const Reply& reply);

enum class Describe : bool { no, yes };
[[nodiscard]] Request close_request(Describe describe = Describe::no);
// The file as the close left it, if the server says.
[[nodiscard]] std::optional<fscc::Metadata> decode_close(const Reply& reply);

}  // namespace cifsfuse::proto::smb2
