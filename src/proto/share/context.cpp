#include "proto/share/context.h"

namespace cifsfuse::proto::share {

ShareContext::ShareContext(std::shared_ptr<Tree> tree, const ShareTarget& target,
                           const ShareTraits& traits, NameSyntax syntax)
    : tree_(std::move(tree)),
      folder_(target.folder),
      settings_(target.settings),
      traits_(traits),
      names_(syntax, settings_.mapping, tree_->text()) {}

Task<Generation> ShareContext::ready() {
    for (;;) {
        const Generation generation = co_await tree_->ready();
        if (!repairs_.any()) co_return generation;
        co_await repairs_.run(generation);
        co_await WaitQueue::yield();  // lets the tree learn that its link is lost
    }
}

FileTime ShareContext::server_time(FileTime ours) const {
    return ours + std::chrono::duration_cast<Ticks>(server().clock_offset);
}

std::string ShareContext::snapshot_prefix() const {
    if (!settings_.snapshot) return "";
    return names_.separator() + snapshot_token(*settings_.snapshot);
}

Place ShareContext::locate(Generation generation, const Path& path) const {
    const Path top = folder();
    if (path.empty() && top.empty()) return share_root(generation);
    return {generation, snapshot_prefix() + names_.to_wire(top) + names_.to_wire(path)};
}

Place ShareContext::share_root(Generation generation) const {
    Place root{generation, snapshot_prefix()};
    if (root.path.empty()) root.path = names_.separator();
    return root;
}

Place ShareContext::inside(Place folder, std::string_view name) const {
    if (!folder.path.ends_with(names_.separator())) folder.path += names_.separator();
    folder.path += name;
    return folder;
}

Place ShareContext::parent(Place place) const {
    place.path.resize(std::max<std::size_t>(place.path.rfind(names_.separator()), 1));
    return place;
}

Place ShareContext::as_dfs_path(Place place) const {
    const char separator = names_.separator();
    if (place.path.size() == 1) place.path.clear();
    place.path = separator + tree_->session()->server() + separator + tree_->share() + place.path;
    place.in_dfs = true;
    return place;
}

void ShareContext::shut_down() {
    closing_ = true;
    tree_->listen({});
    background_.cancel();
}

void ShareContext::in_background(Task<> task) {
    if (!closing_) background_.spawn(std::move(task));
}

Task<> ShareContext::track(Task<> closing) {
    const auto closed = closes_.insert(closes_.end(), std::make_shared<Event>());
    co_await best_effort(std::move(closing));
    (*closed)->set();
    closes_.erase(closed);
}

Task<> ShareContext::after_our_closes(std::function<Task<>()> change) {
    const std::list<std::shared_ptr<Event>> under_way = closes_;
    Result<void> changed = co_await answer_to(change());
    for (const std::shared_ptr<Event>& closed : under_way) co_await closed->wait();
    const bool hindered =
        changed.failed_with(EACCES) || changed.failed_with(EBUSY) || changed.failed_with(ENOTEMPTY);
    if (hindered && !under_way.empty()) co_return co_await change();
    changed.take();
}

}  // namespace cifsfuse::proto::share
