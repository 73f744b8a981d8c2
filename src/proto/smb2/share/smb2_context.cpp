#include "proto/smb2/share/smb2_context.h"

#include "base/log.h"

namespace cifsfuse::proto::smb2 {

namespace {

std::size_t transfer_size(std::size_t limit, std::optional<std::size_t> wish) {
    return std::min(limit, wish.value_or(limit));
}

ShareTraits traits_for(const Smb2Facts& server, const ShareSettings& settings) {
    return {.read_only = settings.snapshot.has_value(),
            // impacket reports a file's size as its allocation, holes or not.
            .resizing_reserves =
                share::profile_of(server).resizing_reserves && !may_be_impacket(server),
            .finds_holes = true,
            .may_ignore_locks = !share::profile_of(server).enforces_locks,
            .read_size = transfer_size(server.max_read, settings.read_size),
            .write_size = transfer_size(server.max_write, settings.write_size)};
}

}  // namespace

bool may_be_impacket(const Smb2Facts& server) {
    return !server.has_leases && server.native_lan_manager != "Samba";
}

Smb2Context::Smb2Context(const std::shared_ptr<Tree>& tree, const share::ShareTarget& target)
    : ShareContext(tree, target, traits_for(TreeClient(*tree).server(), target.settings),
                   share::NameSyntax::windows),
      client_(*tree) {
    client_.listen_for_breaks([this](const Break& notice) {
        if (!handles_.on_break(notice)) throw malformed("a flood of oplock breaks");
    });
}

std::string_view Smb2Context::relative_path(const Place& place) const {
    // A snapshot is chosen by a context here, and not by a name in the path.
    const std::size_t prefix = settings().snapshot ? 1 + snapshot_token_length : 0;
    return std::string_view(place.path).substr(std::min(prefix + 1, place.path.size()));
}

Request Smb2Context::create_at(const Place& place, Create create) const {
    create.snapshot = settings().snapshot;
    create.wants_id &= settings().server_ids;
    std::string path(relative_path(place));
    if (in_dfs()) path = as_dfs_path({.path = fmt::format("\\{}", path)}).path.substr(1);
    Request request = create_request(path, create);
    request.dfs_path = in_dfs();
    return request;
}

CallOptions Smb2Context::options_for(const Place& place) {
    return {.generation = place.generation,
            .priority = place.priority,
            .subject = log::enabled(log::Level::debug) ? place.path : ""};
}

Grant Smb2Context::lease(LeaseKey key, Rights rights) const {
    Grant grant{rights, key};
    if (server().dialect >= Dialect::smb300) grant.epoch = 0;
    return grant;
}

std::size_t Smb2Context::room_for_one_credit() const {
    return std::min(credit_size - 1, server().max_transact);
}

Task<Reply> Smb2Context::call(Request request, CallOptions options) {
    std::vector<Reply> replies =
        co_await call_together(in_order(std::move(request)), std::move(options));
    co_return std::move(replies.front());
}

Task<std::vector<Reply>> Smb2Context::call_together(std::vector<Request> requests,
                                                    CallOptions options) {
    for (const Duration pause : share::pauses_after_transient_error) {
        std::vector<Reply> replies = co_await client_.call_together(requests, options);
        if (!is_transient(replies.front().status())) co_return replies;
        // The handle must not be closed meanwhile.
        const RequestGroup::Member pausing(options.group.get());
        co_await sleep_for(pause);
    }
    co_return co_await client_.call_together(std::move(requests), std::move(options));
}

void Smb2Context::close_in_background(Task<> closing) {
    in_background(track(std::move(closing)));
}

Task<> Smb2Context::track(Task<> closing) {
    const auto closed = closes_.insert(closes_.end(), std::make_shared<Event>());
    co_await best_effort(std::move(closing));
    (*closed)->set();
    closes_.erase(closed);
}

Task<> Smb2Context::after_our_closes(std::function<Task<>()> change) {
    const Closes under_way = closes_;
    Result<void> changed = co_await answer_to(change());
    for (const std::shared_ptr<Event>& closed : under_way) co_await closed->wait();
    const bool hindered =
        changed.failed_with(EACCES) || changed.failed_with(EBUSY) || changed.failed_with(ENOTEMPTY);
    if (hindered && !under_way.empty()) co_return co_await change();
    changed.take();
}

}  // namespace cifsfuse::proto::smb2
