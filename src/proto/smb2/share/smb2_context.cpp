#include "proto/smb2/share/smb2_context.h"

#include "base/log.h"

namespace cifsfuse::proto::smb2 {

namespace {

std::size_t transfer_size(std::size_t limit, std::optional<std::size_t> wish) {
    return std::min(limit, wish.value_or(limit));
}

ShareTraits traits_for(const Smb2Facts& server, const ShareSettings& settings) {
    return {.has_leases = server.has_leases,
            .read_only = settings.snapshot.has_value(),
            .resizing_reserves = share::profile_of(server).resizing_reserves,
            .finds_holes = true,
            .may_ignore_locks = !share::profile_of(server).enforces_locks,
            .read_size = transfer_size(server.max_read, settings.read_size),
            .write_size = transfer_size(server.max_write, settings.write_size)};
}

}  // namespace

Smb2Context::Smb2Context(const std::shared_ptr<Tree>& tree, const share::ShareTarget& target)
    : ShareContext(tree, target, traits_for(TreeClient(*tree).server(), target.settings),
                   share::NameSyntax::windows),
      client_(*tree) {
    client_.listen_for_breaks([this](const Break& notice) {
        if (!handles().on_break(notice)) throw malformed("a flood of oplock breaks");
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

Grant Smb2Context::lease(LeaseKey key, Caching rights) const {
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
    const std::shared_ptr<RequestGroup> group = options.group;
    auto send = [this, requests = std::move(requests), options = std::move(options)] {
        return client_.call_together(requests, options);
    };
    return share::retrying(group, std::move(send), [](const std::vector<Reply>& replies) {
        return replies.front().status();
    });
}

Task<Reply> Smb2Context::call(OpenFile& file, Request request, Priority priority,
                              std::optional<Request> undo) {
    request.aim_at(file.id());
    if (undo) undo->aim_at(file.id());
    CallOptions options = options_for(file.place());
    options.priority = priority;
    options.group = file.requests();
    options.undo = std::move(undo);
    co_return co_await call(std::move(request), std::move(options));
}

Task<Reply> Smb2Context::call_sized(OpenFile& file, std::size_t wanted,
                                    std::function<Request(std::size_t)> make, Priority priority) {
    for (;;) {
        const std::size_t size = std::min(wanted, client_.connection().largest_transfer());
        Result<Reply> reply = co_await attempt(call(file, make(size), priority));
        if (reply || !is_short_of_credits(reply.error()) || size <= credit_size)
            co_return reply.take();
        wanted = size / 2;
    }
}

Task<Slice> Smb2Context::control(OpenFile& file, std::uint32_t code, Bytes input,
                                 std::size_t room) {
    return decoded(call(file, control_request(code, std::move(input), room)), decode_control);
}

Task<Slice> Smb2Context::send_read(OpenFile& file, std::uint64_t offset, std::size_t length,
                                   Priority priority) {
    const std::function<Request(std::size_t)> make = [&](std::size_t size) {
        return read_request(offset, length = size);
    };
    const Reply reply =
        co_await call_sized(file, std::min(length, server().max_read), make, priority);
    co_return decode_read(reply, length);
}

Task<std::size_t> Smb2Context::send_write(OpenFile& file, std::uint64_t offset, Slice data,
                                          Priority priority) {
    std::size_t sent = std::min(data.size(), server().max_write);
    const std::function<Request(std::size_t)> make = [&](std::size_t size) {
        return write_request(offset, data.part(0, sent = size));
    };
    const Reply reply = co_await call_sized(file, sent, make, priority);
    co_return decode_write(reply, sent);
}

Task<Status> Smb2Context::send_close(Place place, Fid id, std::shared_ptr<RequestGroup> group) {
    Request request = close_request();
    request.aim_at(id);
    CallOptions options = options_for(place);
    options.group = std::move(group);
    const Reply reply = co_await call(std::move(request), std::move(options));
    co_return reply.status();
}

Task<Status> Smb2Context::send_acknowledgement(Generation generation, Fid id, Grant kept) {
    const CallOptions options{.generation = generation, .priority = Priority::urgent};
    const Reply reply = co_await call(acknowledgement(kept, id), options);
    co_return reply.status();
}

}  // namespace cifsfuse::proto::smb2
