#include "cache/names/walk_ahead.h"

#include "cache/names/link_counts.h"

namespace cifsfuse::cache {

namespace {

constexpr std::size_t files_for_evidence = 3;
constexpr std::size_t descents_for_evidence = 2;
constexpr std::size_t longest_skip = 3;  // a walk may pass over files that it does not want
constexpr Duration longest_pause = 1s;
constexpr Duration memory_span = 5s;
constexpr std::size_t most_visits = 32;

constexpr std::size_t most_files_ahead = 32;
constexpr std::uint64_t largest_file = 256 << 10;
constexpr std::size_t most_directories_ahead = 16;
constexpr std::size_t largest_directory = 1000;

auto first_not_before(const std::vector<NamedNode>& items, const std::string& name) {
    return std::partition_point(items.begin(), items.end(),
                                [&](const NamedNode& item) { return item.name < name; });
}

}  // namespace

void WalkAhead::on_listed(const NodePtr& directory, const Snapshot& snapshot) {
    const Volume& volume = *directory->directory->volume;
    if (volume.traits().catalog || volume.coherence.directory_lifetime() == 0s) return;
    std::erase_if(visits_, [&](const Visit& visit) { return visit.directory == directory; });

    const Visit* parent = visit_of_parent(*directory);
    const bool prompt = now() - std::max(last_listing_, last_open_) < longest_pause;
    descents_ = parent != nullptr && prompt ? descents_ + 1 : 0;
    last_listing_ = now();
    if (descents_ >= descents_for_evidence) {
        fetch_directories(snapshot, "");
        fetch_directories(parent->snapshot, directory->names.front().entry->name);
    }

    visits_.push_front({directory, snapshot});
    if (visits_.size() > most_visits) visits_.pop_back();
    if (descents_ > 0 && now() - last_open_ < longest_pause) fetch_files(visits_.front(), 0);
    stay_awake();
}

void WalkAhead::on_opened_for_reading(const NodePtr& file) {
    Visit* visit = visit_of_parent(*file);
    if (visit == nullptr) {
        files_in_order_ = 0;
        return;
    }
    if (visit->last_opened == file) return;
    const NodePtr previous = std::exchange(visit->last_opened, file);
    last_open_ = now();
    stay_awake();

    for (const Order order : {order_, order_ == by_name ? by_inode : by_name}) {
        const auto here = position(*visit, order, *file);
        const auto before = previous ? position(*visit, order, *previous) : std::nullopt;
        const std::size_t expected = before ? *before + 1 : 0;
        if (!here || *here < expected || *here > expected + longest_skip) continue;
        files_in_order_ = order == order_ ? files_in_order_ + 1 : 1;
        order_ = order;
        return fetch_files(*visit, *here + 1);
    }
    files_in_order_ = 0;
}

WalkAhead::Visit* WalkAhead::visit_of_parent(const Node& node) {
    if (node.names.empty()) return nullptr;
    const auto found = std::find_if(visits_.begin(), visits_.end(), [&](const Visit& visit) {
        return visit.directory.get() == node.names.front().parent;
    });
    if (found == visits_.end()) return nullptr;
    visits_.splice(visits_.begin(), visits_, found);
    return &*found;
}

void WalkAhead::stay_awake() {
    idle_.set(memory_span, [this] {
        visits_.clear();
        files_in_order_ = 0;
    });
}

const std::vector<const NamedNode*>& WalkAhead::files_of(Visit& visit, Order order) {
    auto& files = visit.files.at(order);
    if (!files.empty()) return files;
    for (const NamedNode& item : *visit.snapshot) {
        if (item.node->info.kind == proto::FileKind::regular) files.push_back(&item);
    }
    if (order == by_inode) {
        std::sort(files.begin(), files.end(), [](const NamedNode* one, const NamedNode* other) {
            return one->node->inode.value < other->node->inode.value;
        });
    }
    return files;
}

std::optional<std::size_t> WalkAhead::position(Visit& visit, Order order, const Node& file) {
    if (file.names.empty()) return std::nullopt;
    const auto& files = files_of(visit, order);
    const auto found = std::partition_point(files.begin(), files.end(), [&](const NamedNode* item) {
        return order == by_name ? item->name < file.names.front().entry->name
                                : item->node->inode.value < file.inode.value;
    });
    if (found == files.end() || (*found)->node.get() != &file) return std::nullopt;
    return found - files.begin();
}

void WalkAhead::fetch_files(Visit& visit, std::size_t first) {
    const Settings& settings = context_.settings;
    const bool can_keep =
        settings.oplocks && settings.mode != CacheMode::none && settings.close_timeout > 0s;
    if (files_in_order_ < files_for_evidence || !can_keep || now() < useless_until_) return;

    const auto& files = files_of(visit, order_);
    const std::size_t lead =
        std::min({files_in_order_ * 4, most_files_ahead, context_.kept.limit() / 2});
    std::uint64_t bytes = 0;
    for (std::size_t i = first; i < std::min(files.size(), first + lead); ++i) {
        const NodePtr& node = files[i]->node;
        // A large file is only opened, and only if it is the next.
        const bool is_large = node->info.size > largest_file;
        if (node->info.size == 0 || (is_large && i != first)) continue;
        if (!is_large) bytes += node->info.size;
        if (bytes > node->volume.flow.reads.limit()) break;
        if (node->file.expired()) context_.tasks.spawn(best_effort(fetch(files_.of(node))));
    }
}

void WalkAhead::fetch_directories(const Snapshot& snapshot, const std::string& after) {
    // Bounds the search too, for a directory of many files with a few directories among them.
    constexpr std::ptrdiff_t farthest = 1000;
    const auto first = first_not_before(*snapshot, after);
    const auto last = first + std::min(farthest, snapshot->end() - first);
    std::size_t lead = std::min(descents_ * 2, most_directories_ahead);
    for (auto item = first; item != last && lead > 0; ++item) {
        const NodePtr& node = item->node;
        if (node->info.kind != proto::FileKind::directory || item->name == after) continue;
        --lead;
        if (node->directory->listed() || node->directory->listing.locked()) continue;
        context_.tasks.spawn(
            best_effort(list_ahead(node, largest_directory, proto::Priority::bulk)));
    }
}

Task<> WalkAhead::fetch(FilePtr file) {
    const Claim claim = co_await file->volume.claims.use(file->node);
    auto counting = started(best_effort(count_links(file->node)));
    const bool kept = co_await file->fetch_ahead(largest_file);
    co_await counting;
    if (!kept) useless_until_ = now() + memory_span;
}

}  // namespace cifsfuse::cache
