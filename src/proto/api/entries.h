// What browsing finds. The text comes from a server and is not yet escaped.
#pragma once

#include <cstdint>
#include <string>

namespace cifsfuse::proto {

// In the order of their values on the wire.
enum class ShareKind : std::uint8_t { disk, printer, device, ipc };

struct ShareEntry {
    std::string name;
    ShareKind kind = ShareKind::disk;
    std::string comment;

    [[nodiscard]] bool hidden() const { return name.ends_with('$'); }
    bool operator==(const ShareEntry&) const = default;
};

// All but the name may be empty.
struct ServerEntry {
    std::string name;
    std::string address;
    std::string workgroup;
    std::string comment;

    bool operator==(const ServerEntry&) const = default;
};

// The other bits of a share's type mark it as special, temporary or clustered (MS-SRVS 2.2.2.4).
[[nodiscard]] inline ShareKind share_kind_of(std::uint32_t type) {
    return static_cast<ShareKind>(type & 3);
}

}  // namespace cifsfuse::proto
