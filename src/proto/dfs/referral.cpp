#include "proto/dfs/referral.h"
#include <algorithm>
#include "proto/wire/reader.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::dfs {

namespace {

constexpr std::size_t entry_header_size = 8;
constexpr std::uint16_t name_list_flag = 0x0002;
constexpr Duration version1_time_to_live = 300s;

// What follows the part of `path` that the referral covers.
std::string uncovered_part(const Location& path, std::size_t covered_bytes) {
    const TextCodec text = TextCodec::utf16();
    const Bytes asked = text.encode(wire_form(path));
    const auto rest = text.decode(ByteView(asked).subspan(std::min(covered_bytes, asked.size())));
    const bool after_separator = covered_bytes >= 2 && covered_bytes <= asked.size() &&
                                 Reader(asked).skip(covered_bytes - 2).u16() == '\\';
    if (!rest || covered_bytes % 2 != 0 || covered_bytes == 0 ||
        !(rest->empty() || rest->starts_with('\\') || after_separator)) {
        throw malformed("a DFS referral covers part of a name");
    }
    return *rest;
}

struct ReferralEntry {
    std::size_t size = 0;
    Duration time_to_live = version1_time_to_live;
    ByteView target;
};

// MS-DFSC 2.2.5. Offsets count from the front of the entry, which is where `in` begins.
ReferralEntry read_referral_entry(Reader in) {
    const std::uint16_t version = in.u16();
    ReferralEntry entry{.size = in.u16()};
    const std::uint16_t flags = in.skip(2).u16();
    if (version == 0 || version > 4 || entry.size < entry_header_size) {
        throw malformed("a DFS referral has an entry of an unknown form");
    }
    if (version >= 3 && (flags & name_list_flag) != 0) return entry;  // domains, not targets
    if (version >= 2) {
        if (version == 2) in.skip(4);  // Proximity
        entry.time_to_live = std::chrono::seconds(in.u32());
        const std::uint16_t target_offset = in.skip(4).u16();
        in.seek(target_offset);
    }
    entry.target = in.take_terminated(2);
    return entry;
}

}  // namespace

std::string wire_form(const Location& location) {
    std::string path = to_string(location).substr(1);
    std::ranges::replace(path, '/', '\\');
    return path;
}

Referral decode_referral(ByteView data, const Location& path) {
    Reader in(data);
    const std::uint16_t covered_bytes = in.u16();
    const std::size_t count = std::min<std::size_t>(in.u16(), max_targets);
    in.skip(4);  // the flags
    Referral referral;
    if (count == 0) return referral;

    const std::string rest = uncovered_part(path, covered_bytes);
    for (std::size_t i = 0; i < count; ++i) {
        const ReferralEntry entry = read_referral_entry(Reader(data.subspan(in.position())));
        in.skip(std::min(entry.size, in.remaining()));
        if (i == 0) referral.time_to_live = entry.time_to_live;
        const std::string prefix = TextCodec::utf16().decode(entry.target).value_or("");
        if (!parse_path(prefix)) continue;
        if (auto target = parse_path(std::string(prefix).append("\\").append(rest))) {
            referral.targets.push_back(std::move(*target));
        }
    }
    return referral;
}

// Samba passes on the slashes that an administrator wrote in a link.
std::optional<Location> parse_path(std::string_view path) {
    Location target;
    while (!path.empty()) {
        const std::string_view name = path.substr(0, path.find_first_of("\\/"));
        path.remove_prefix(std::min(name.size() + 1, path.size()));
        if (name == "." || name == "..") return std::nullopt;
        if (name.empty()) continue;
        if (target.server.empty()) {
            target.server = name;
        } else if (target.share.empty()) {
            target.share = name;
        } else {
            target.folder.append(target.folder.empty() ? "" : "/").append(name);
        }
    }
    if (target.share.empty()) return std::nullopt;
    return target;
}

std::string to_string(const Location& location) {
    std::string text = "//" + location.server;
    if (!location.share.empty()) text += "/" + location.share;
    if (!location.folder.empty()) text += "/" + location.folder;
    return text;
}

}  // namespace cifsfuse::proto::dfs
