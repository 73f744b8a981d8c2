#include "cli/options/changes.h"

#include <fmt/ranges.h>

#include <array>
#include <tuple>

#include "cli/failure.h"

namespace cifsfuse::cli {

namespace {

auto login_of(const Options& options) {
    Identity identity = options.identity;
    identity.fill_from(options.before_file);
    const proto::Login& login = options.client.server.login;
    return std::tuple(identity, options.credentials_file, options.guest, options.ask,
                      login.security, login.require_signing, login.require_encryption,
                      login.domain_from_server, login.ticket_owner);
}

auto fields_of(const proto::ServerSettings& server) {
    return std::tie(server.port, server.address, server.source_address, server.server_netbios_name,
                    server.client_netbios_name, server.code_page, server.unicode,
                    server.echo_interval, server.timeout, server.retry, server.dialects,
                    server.max_credits);
}

auto fields_of(const proto::ShareSettings& share) {
    return std::tie(share.mapping, share.unix_extensions, share.posix_paths, share.ignore_case,
                    share.mandatory_locks, share.mf_symlinks, share.dfs, share.server_ids,
                    share.snapshot, share.read_size, share.write_size, share.handle_timeout,
                    share.resilient_handles);
}

auto fields_of(const cache::Settings& cache) {
    return std::tie(cache.mode, cache.cache_size, cache.file_timeout, cache.directory_timeout,
                    cache.close_timeout, cache.oplocks, cache.flush_on_sync,
                    cache.ownership.file_mode, cache.ownership.dir_mode,
                    cache.ownership.give_to_creator);
}

auto kernel_flags_of(const Options& options) {
    auto flags = options.kernel;
    flags.erase("rw");
    flags.try_emplace("exec", "exec");
    flags.try_emplace("sync", "async");
    return flags;
}

auto fields_of(const Options& options) {
    return std::tuple(login_of(options), fields_of(options.client.server),
                      fields_of(options.client.share), fields_of(options.cache),
                      kernel_flags_of(options), options.hard, options.uid, options.gid,
                      options.force_uid, options.force_gid, options.check_permissions,
                      options.server_locks, options.extended_attributes);
}

bool would_change(const Options& mounted, std::span<const OptionItem> items) {
    Options after = mounted;
    apply_options(items, Unknown::refuse, after);
    return fields_of(after) != fields_of(mounted);
}

}  // namespace

std::vector<std::string> changed_options(const Options& mounted,
                                         std::span<const OptionItem> items) {
    std::vector<std::string> names;
    if (!would_change(mounted, items)) return names;
    for (std::size_t i = 0; i < items.size(); ++i) {
        // An item is not to blame if a later one undoes it, as exec does the noexec of `user`.
        bool stands = would_change(mounted, items.subspan(i, 1));
        for (std::size_t later = i + 1; stands && later < items.size(); ++later) {
            const std::array pair{items[i], items[later]};
            stands = would_change(mounted, pair);
        }
        if (stands) names.emplace_back(items[i].name);
    }
    return names;
}

std::optional<bool> wants_read_only(const std::vector<OptionItem>& items) {
    std::optional<bool> read_only;
    for (const OptionItem& item : items) {
        if (item.name == "ro" || item.name == "rw") read_only = item.name == "ro";
    }
    return read_only;
}

void refuse_changes(const Options& mounted, const std::vector<OptionItem>& items) {
    if (const auto names = changed_options(mounted, items); !names.empty()) {
        throw UsageError("cannot change '{}' by a remount, only ro and rw; unmount and mount again",
                         fmt::join(names, "', '"));
    }
    if (mounted.client.share.snapshot && wants_read_only(items) == false) {
        throw UsageError("cannot remount with 'rw': a snapshot is read-only");
    }
}

}  // namespace cifsfuse::cli
