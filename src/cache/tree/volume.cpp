#include "cache/tree/volume.h"

#include "base/text.h"

namespace cifsfuse::cache {

Volume::Volume(Context& its_context, NodeTree& its_tree, std::shared_ptr<proto::Share> its_share)
    : context(its_context),
      tree(its_tree),
      share(std::move(its_share)),
      counts_links(!traits().catalog && traits().lists_ids),
      coherence{context.settings},
      flow(context.settings.cache_size) {}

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
    constexpr Duration space_lifetime = 1s;
    space = co_await share->space();
    space_valid_until = now() + space_lifetime;
}

Task<proto::FileInfo> Volume::query(const Node& directory, const std::string& name) {
    return at_path([&directory, name] { return directory.path_of(name); }, &proto::Share::query);
}

Task<proto::FileInfo> Volume::query(const Node& node) {
    if (node.is_top() && node.directory->volume == this) return query(node, "");
    return at(node, &proto::Share::query);
}

}  // namespace cifsfuse::cache
