// NetrShareEnum of the server service, at information level 1 (MS-SRVS 3.1.4.8).
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "proto/api/entries.h"
#include "proto/rpc/rpc.h"

namespace cifsfuse::proto::srvsvc {

inline constexpr std::string_view pipe_name = "srvsvc";
// 4b324fc8-1670-01d3-1278-5a47bf6ee188
inline constexpr rpc::Syntax interface {
    {0xC8, 0x4F, 0x32, 0x4B, 0x70, 0x16, 0xD3, 0x01,
     0x12, 0x78, 0x5A, 0x47, 0xBF, 0x6E, 0xE1, 0x88},
        3
};
inline constexpr std::uint16_t share_enum_operation = 15;

enum class ResumeHandle : std::uint32_t { start = 0 };

struct SharePage {
    std::vector<ShareEntry> shares;    // without those whose name is unreadable
    std::optional<ResumeHandle> next;  // if there are more
};

[[nodiscard]] Bytes encode_share_enum(const std::string& server, ResumeHandle from);
[[nodiscard]] SharePage decode_share_enum(ByteView results);

}  // namespace cifsfuse::proto::srvsvc
