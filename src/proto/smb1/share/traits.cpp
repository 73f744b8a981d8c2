#include "proto/smb1/share/traits.h"

#include "proto/share/backend.h"
#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/unix.h"

namespace cifsfuse::proto::smb1 {

namespace {

namespace unix_capability = commands::unix_capability;

constexpr std::size_t sector_size = 512;
// Windows answers a read of 64 KiB as if the file had ended, and announces no limit.
constexpr std::size_t large_io_size = 60 * 1024UL;
// The most pages that fit in a frame of 17 bits.
constexpr std::size_t longest_frame_write_size = 124 * 1024UL;
// More gains nothing, and holds up what waits behind it on a slow link.
constexpr std::size_t unix_io_size = 256 * 1024UL;

bool has_long_frames(const Smb1Facts& server) {
    return server.called_name.empty() && !server.signing;
}

std::size_t largest_read(const Smb1Facts& server, std::uint64_t unix_capabilities) {
    if (!server.has(Capability::large_read) ||
        (server.signing && !share::profile_of(server).takes_larger_transfers)) {
        return small_io_size(server);
    }
    const bool larger = (unix_capabilities & unix_capability::large_read) != 0;
    return larger && has_long_frames(server) ? unix_io_size : large_io_size;
}

std::size_t largest_write(const Smb1Facts& server, std::uint64_t unix_capabilities) {
    if (!server.has(Capability::large_write) || server.signing) return small_io_size(server);
    const bool larger = (unix_capabilities & unix_capability::large_write) != 0;
    if (larger && has_long_frames(server)) return unix_io_size;
    return share::profile_of(server).takes_larger_transfers ? longest_frame_write_size
                                                            : large_io_size;
}

std::size_t capped(std::size_t size, std::optional<std::size_t> wish) {
    return std::min(size, std::max(wish.value_or(size), sector_size));
}

bool has_posix_paths(std::optional<std::uint64_t> unix_capabilities) {
    return (unix_capabilities.value_or(0) & unix_capability::posix_paths) != 0;
}

}  // namespace

std::size_t small_io_size(const Smb1Facts& server) {
    const std::size_t buffer = std::max(server.max_buffer, 2 * commands::io_overhead);
    const std::size_t room = std::min(buffer - commands::io_overhead, large_io_size);
    return room < 2 * sector_size ? room : room / sector_size * sector_size;
}

ShareTraits choose_traits(const Smb1Facts& server, const ShareSettings& settings,
                          std::optional<std::uint64_t> unix_capabilities) {
    const std::uint64_t agreed = unix_capabilities.value_or(0);
    const bool is_unix = unix_capabilities.has_value();
    return {
        .has_modes = is_unix,
        .ids_are_inodes = is_unix,
        .has_live_times = is_unix,
        .counts_subfolders = is_unix,
        .posix_locks = (agreed & unix_capability::fcntl_locks) != 0,
        .read_only = settings.snapshot.has_value(),
        .resizing_reserves = share::profile_of(server).resizing_reserves,
        .handles_linger = true,
        .may_ignore_locks = !share::profile_of(server).enforces_locks,
        .read_size = capped(largest_read(server, agreed), settings.read_size),
        .write_size = capped(largest_write(server, agreed), settings.write_size),
        .max_file_size =
            server.has(Capability::large_files) ? std::uint64_t{INT64_MAX} : UINT32_MAX,
    };
}

share::NameSyntax choose_syntax(const Smb1Facts& server,
                                std::optional<std::uint64_t> unix_capabilities) {
    if (has_posix_paths(unix_capabilities)) return share::NameSyntax::posix;
    if (server.has(Capability::nt_smbs)) return share::NameSyntax::windows;
    return server.dialect == Dialect::lanman1 ? share::NameSyntax::dos_8_3 : share::NameSyntax::dos;
}

void rule_out_features(share::Features& features, const Smb1Facts& server,
                       const ShareSettings& settings,
                       std::optional<std::uint64_t> unix_capabilities) {
    using namespace feature;
    const auto rule_out_if = [&](bool condition, std::initializer_list<Feature> list) {
        if (!condition) return;
        for (const Feature feature : list) features.rule_out(feature);
    };
    rule_out_if(!unix_capabilities, {search_unix, unix_hard_link});
    rule_out_if((unix_capabilities.value_or(0) & unix_capability::path_operations) == 0,
                {posix_open, posix_create, posix_mkdir, posix_unlink});
    rule_out_if(has_posix_paths(unix_capabilities), {streams});  // a colon is only a colon there
    rule_out_if(!settings.server_ids, {id_by_path, id_by_handle, search_with_ids});
    // NT 4 accepts times by path and does not set them.
    rule_out_if(!server.has(Capability::passthrough),
                {nt_set_by_path, full_space, search_with_ids, id_by_path, id_by_handle,
                 rename_by_handle, share::replacing, reparse_points});
    rule_out_if(!server.has(Capability::nt_smbs),
                {nt_open_data, nt_open_metadata, search_both_names, nt_hard_link, resume_key,
                 streams, read_security, write_security});
    rule_out_if(server.dialect == Dialect::lanman1, {standard_info, standard_space, volume_serial,
                                                     search_standard, read_eas, write_eas});
}

}  // namespace cifsfuse::proto::smb1
