#include "proto/smb2/session/exchange.h"

#include "proto/smb2/messages/create.h"

namespace cifsfuse::proto::smb2 {

namespace {

Lane lane_for(Command command, const CallOptions& options) {
    switch (command) {
        case Command::change_notify:
            return Lane::parked;
        case Command::echo:
        case Command::session_setup:
            return Lane::control;
        case Command::close:
        case Command::oplock_break:
            return Lane::handle;
        default:
            return options.group ? Lane::handle : Lane::path;
    }
}

}  // namespace

Exchange::Exchange(std::vector<Request> requests, TreeId its_tree, CallOptions call_options)
    : tree(its_tree), options(std::move(call_options)) {
    for (Request& request : requests) {
        // Other replies seldom fill their room.
        weight += request.size() + (request.command == Command::read ? request.room : 0);
        parts.push_back({std::move(request)});
    }
    lane = lane_for(command(), options);
    priority = options.priority;
    generation = options.generation;
    // Closing its handle is one way to end a parked request.
    if (lane != Lane::parked) group = options.group;
    start_over();
}

Exchange::Exchange(Request request, TreeId its_tree, CallOptions call_options)
    : Exchange(in_order(std::move(request)), its_tree, std::move(call_options)) {}

bool Exchange::is_answered() const {
    return std::ranges::all_of(parts, [](const Part& part) { return part.reply.has_value(); });
}

void Exchange::start_over() {
    stage = Stage::queued;
    cost = 0;
    for (Part& part : parts) {
        cost += part.request.cost();
        part.async_id.reset();
        part.reply.reset();
    }
}

std::optional<Request> Exchange::undoing() const {
    const std::optional<Reply>& first = parts.front().reply;
    const std::optional<Reply>& last = parts.back().reply;
    if (!first || !last || !first->ok()) return std::nullopt;
    if (command() == Command::tree_connect) return bare_request(Command::tree_disconnect);
    if (command() != Command::create) return options.undo;
    if (parts.back().request.command == Command::close && last->ok()) return std::nullopt;
    Request close = close_request();
    try {
        close.aim_at(created_fid(*first));
    } catch (const Error&) {
        return std::nullopt;  // the reply is too short to name a handle
    }
    return close;
}

}  // namespace cifsfuse::proto::smb2
