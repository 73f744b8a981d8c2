#include "cache/tree/volume.h"

#include "base/text.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration default_actimeo = 1s;
constexpr Duration space_lifetime = 1s;
constexpr std::size_t most_read_ahead = 16 << 20;
// More than fills the usual window of 50 requests.
constexpr std::size_t most_unsaved = 8 << 20;

Duration lifetime(const Volume& volume, const std::optional<Duration>& chosen) {
    if (!volume.watching) return chosen.value_or(default_actimeo);
    if (chosen && volume.context.settings.mode == CacheMode::loose) return *chosen;
    return std::min(chosen.value_or(watched_lifetime), watched_lifetime);
}

}  // namespace

Volume::Volume(Context& its_context, NodeTree& its_tree, std::shared_ptr<proto::Share> its_share)
    : context(its_context),
      tree(its_tree),
      share(std::move(its_share)),
      counts_links(!traits().catalog && traits().lists_ids),
      reads(std::min(most_read_ahead, context.settings.cache_size / 4)),
      writes(std::min(most_unsaved, context.settings.cache_size / 4)) {}

Duration Volume::unguarded_lifetime() const {
    return std::min(context.settings.file_timeout.value_or(default_actimeo), file_lifetime());
}

Duration Volume::file_lifetime() const {
    return lifetime(*this, context.settings.file_timeout);
}

Duration Volume::directory_lifetime() const {
    return lifetime(*this, context.settings.directory_timeout);
}

Duration Volume::lifetime_of(const Node& node) const {
    return node.directory ? directory_lifetime() : file_lifetime();
}

void Volume::renew(Freshness& freshness, Stamp asked, Duration lifetime) const {
    freshness.renew(asked, lifetime);
    if (invalidated > asked) freshness.expire();
}

proto::FileTime Volume::our_time(proto::FileTime time) const {
    return time - std::chrono::floor<proto::Ticks>(share->health().clock_offset);
}

void Volume::check_writable() const {
    if (traits().read_only) throw Error(traits().catalog ? EACCES : EROFS);
}

Task<> Volume::begin_change(Caller& caller) const {
    check_writable();
    co_await share->ready();
    co_await context.fence.admit(caller);
    caller.commit();
}

bool Volume::is_being_renamed(const proto::Path& path) const {
    const std::string inside = upper_case(path) + '/';
    return std::ranges::any_of(renames_in_flight, [&](const proto::Path& renamed) {
        return inside.starts_with(upper_case(renamed) + '/');
    });
}

Task<> Volume::query_space() {
    space = co_await share->space();
    space_valid_until = now() + space_lifetime;
}

Task<proto::FileInfo> Volume::query(const Node& directory, const std::string& name) {
    return at(directory, name, [this](const proto::Path& path) { return share->query(path); });
}

Task<proto::FileInfo> Volume::query(const Node& node) {
    if (node.is_top() && node.directory->volume == this) return query(node, "");
    return at(node, [this](const proto::Path& path) { return share->query(path); });
}

}  // namespace cifsfuse::cache
