#include "proto/share/channel.h"

#include <array>

#include "proto/base/log.h"
#include "proto/commands/extensions/controls.h"

namespace cifsfuse::proto::share {

namespace {

constexpr std::array<Duration, 3> pauses_after_transient_error{20ms, 100ms, 200ms};

Status status_in(const Reply& reply) {
    return reply.status();
}

Status status_in(const TransactionReply& reply) {
    return reply.status;
}

template <class Send>
auto persisting(std::shared_ptr<RequestGroup> group, Send send) -> decltype(send()) {
    for (const Duration pause : pauses_after_transient_error) {
        auto reply = co_await send();
        if (!is_transient(status_in(reply))) co_return reply;
        // The handle must not be closed, and its number given to another file, meanwhile.
        const RequestGroup::Member pausing(group.get());
        co_await sleep_for(pause);
    }
    co_return co_await send();
}

}  // namespace

Channel::Channel(std::shared_ptr<Tree> tree, FolderSource folder, ShareSettings settings,
                 NameSyntax syntax)
    : tree_(std::move(tree)),
      folder_(std::move(folder)),
      settings_(settings),
      names_(syntax, settings_.mapping, tree_->text()) {}

Task<Generation> Channel::ready() {
    for (;;) {
        const Generation generation = co_await tree_->ready();
        if (!repairs_.any()) co_return generation;
        co_await repairs_.run(generation);
        co_await WaitQueue::yield();  // lets the tree learn that its link is lost
    }
}

commands::Offsets Channel::offsets() const {
    return server().has(Capability::large_files) ? commands::Offsets::wide
                                                 : commands::Offsets::narrow;
}

FileTime Channel::server_time(FileTime ours) const {
    return ours + std::chrono::duration_cast<Ticks>(server().clock_offset);
}

std::string Channel::snapshot_prefix() const {
    if (!settings_.snapshot) return "";
    return names_.separator() + commands::snapshot_token(*settings_.snapshot);
}

Place Channel::locate(Generation generation, const Path& path) const {
    const Path top = folder();
    if (path.empty() && top.empty()) return share_root(generation);
    return {generation, snapshot_prefix() + names_.to_wire(top) + names_.to_wire(path)};
}

Place Channel::share_root(Generation generation) const {
    Place root{generation, snapshot_prefix()};
    if (root.path.empty()) root.path = names_.separator();
    return root;
}

Place Channel::inside(Place folder, std::string_view name) const {
    if (!folder.path.ends_with(names_.separator())) folder.path += names_.separator();
    folder.path += name;
    return folder;
}

Place Channel::parent(Place place) const {
    place.path.resize(std::max<std::size_t>(place.path.rfind(names_.separator()), 1));
    return place;
}

Place Channel::as_dfs_path(Place place) const {
    const char separator = names_.separator();
    if (place.path.size() == 1) place.path.clear();
    place.path = separator + tree_->session()->server() + separator + tree_->share() + place.path;
    place.in_dfs = true;
    return place;
}

CallOptions Channel::options_for(const Place& place) const {
    return {.generation = place.generation,
            .priority = place.priority,
            .dfs_path = place.in_dfs,
            .snapshot_path = settings_.snapshot.has_value(),
            .case_sensitive = posix_paths() || place.exact_case,
            .subject = log::enabled(log::Level::debug) ? place.path : ""};
}

Task<Reply> Channel::call(Request request, CallOptions options) {
    const std::shared_ptr<RequestGroup> group = options.group;
    return persisting(group, [this, request = std::move(request), options = std::move(options)] {
        return tree_->call(request, options);
    });
}

Task<TransactionReply> Channel::transact(Transaction transaction, CallOptions options) {
    const std::shared_ptr<RequestGroup> group = options.group;
    options.is_query = commands::is_query(transaction);
    return persisting(group, [this, sent = std::move(transaction), options = std::move(options)] {
        return tree_->transact(sent, options);
    });
}

Task<Reply> Channel::call(const Place& place, Request request) {
    return call(std::move(request), options_for(place));
}

Task<TransactionReply> Channel::transact(const Place& place, Transaction transaction) {
    return transact(std::move(transaction), options_for(place));
}

Task<TransactionReply> Channel::query(const Place& place, commands::QueryLevel level) {
    return transact(place, commands::query_path(text(), place.path, level));
}

Task<> Channel::set(const Place& place, commands::Setting setting) {
    return checked(transact(place, commands::set_path(text(), place.path, std::move(setting))));
}

void Channel::shut_down() {
    closing_ = true;
    tree_->listen({});
    background_.cancel();
}

void Channel::in_background(Task<> task) {
    if (!closing_) background_.spawn(std::move(task));
}

}  // namespace cifsfuse::proto::share
