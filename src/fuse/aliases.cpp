#include "fuse/aliases.h"

#include <algorithm>

#include "base/error.h"

namespace cifsfuse::fuse {

InodeId Aliases::hand_out(cache::NodeId node, const Spelling& spelling) {
    constexpr InodeId step = InodeId{1} << node_bits;
    InodeId unused = static_cast<InodeId>(node) + step;
    for (const InodeId inode : of(node)) {
        Alias& alias = aliases_.at({node, inode});
        if (alias.answers_to(spelling)) {
            ++alias.lookups;
            return inode;
        }
        if (inode == unused) unused += step;
    }
    if (!is_alias(unused)) throw Error(ENFILE, "a name is in use in too many spellings");
    aliases_[{node, unused}] = {spelling, 1};
    return unused;
}

void Aliases::forget(InodeId inode, std::uint64_t lookups) {
    const auto found = aliases_.find({node_of(inode), inode});
    if (found == aliases_.end()) return;
    found->second.lookups -= std::min(lookups, found->second.lookups);
    if (found->second.lookups == 0) aliases_.erase(found);
}

void Aliases::on_renamed(const Spelling& from, const Spelling& to) {
    for (auto& [key, alias] : aliases_) {
        if (alias.spelling == to) alias.is_replaced = true;
        if (alias.answers_to(from)) alias.spelling = to;
    }
}

bool Aliases::has(cache::NodeId node, const Spelling& spelling) const {
    return std::ranges::any_of(of(node), [&](InodeId inode) {
        return aliases_.at({node, inode}).answers_to(spelling);
    });
}

std::vector<InodeId> Aliases::of(cache::NodeId node) const {
    std::vector<InodeId> inodes;
    for (auto next = aliases_.lower_bound({node, 0});
         next != aliases_.end() && next->first.first == node; ++next) {
        inodes.push_back(next->first.second);
    }
    return inodes;
}

const Spelling& Aliases::spelling_of(InodeId alias) const {
    return aliases_.at({node_of(alias), alias}).spelling;
}

}  // namespace cifsfuse::fuse
