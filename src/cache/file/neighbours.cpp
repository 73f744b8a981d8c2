// A lock often guards the files beside its own, so they can show that it was lost.
#include "cache/file/outage_check.h"

#include <algorithm>
#include <unordered_set>

#include "cache/file/file.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

namespace {

bool is_others_work(const proto::DirectoryEntry& found, Directory& folder, HandleOutage outage) {
    if (proto::is_temporary_name(found.name)) return false;
    const proto::FileTime time = folder.volume->our_time(found.info.modified);
    if (time < outage.began - clock_error || time > wall_clock() + clock_error) return false;
    const Entry* entry = folder.find(found.name);
    if (entry == nullptr || !entry->node) return time > outage.began + clock_error;

    const Node& known = *entry->node;
    if (known.directory) return false;
    // One that we are writing has a check of its own.
    const FilePtr file = File::of(known);
    if (file && file->in_use() && (file->contents().record.last_change || file->undelivered() > 0))
        return false;
    // What is known of it may have been learnt since the outage.
    if (found.info.size != known.info.size || time > outage.began + write_time_delay) return true;
    const bool is_written_by_us =
        known.writer_closed != Stamp::never || known.freshness.edited_since(Stamp::never);
    return !is_written_by_us && (time > outage.began + clock_error ||
                                 !proto::is_same_time(found.info.modified, known.info.modified));
}

}  // namespace

bool others_were_seen_in(const Directory& folder) {
    return folder.others_used_a_file || std::ranges::any_of(folder.entries, [](const auto& named) {
               return named.second.node && named.second.node->has_sign_of_others();
           });
}

Task<bool> others_have_worked_beside(const Node& node, HandleOutage outage) {
    constexpr std::size_t most_looked_at = 50'000;
    if (node.names.empty()) co_return false;
    const NodePtr parent = first_name_of(node).directory;
    Directory& folder = *parent->directory;
    const proto::Path path = parent->path_of("");
    Result<proto::Listing> listed =
        co_await attempt(node.volume.share->list(path, most_looked_at, proto::Priority::normal));
    if (others_were_seen_in(folder)) co_return true;
    if (!listed) co_return false;

    const auto is_ours_since = [since = outage.noticed_at](const Entry& entry) {
        return entry.edited_since(since) ||
               (entry.node && entry.node->freshness.edited_since(since));
    };
    std::unordered_set<std::string> keys;
    for (const proto::DirectoryEntry& found : listed->entries) {
        keys.insert(folder.key(found.name));
        const Entry* entry = folder.find(found.name);
        if ((entry == nullptr || !is_ours_since(*entry)) && is_others_work(found, folder, outage))
            co_return true;
    }
    const auto has_gone = [&](const auto& named) {
        const auto& [key, entry] = named;
        return entry.node && !keys.contains(key) && !is_ours_since(entry) && !entry.unlisted &&
               !may_be_unlisted(node.volume, entry.name);
    };
    co_return listed->complete&& std::ranges::any_of(folder.entries, has_gone);
}

}  // namespace cifsfuse::cache
