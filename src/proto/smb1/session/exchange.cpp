#include "proto/smb1/session/exchange.h"

namespace cifsfuse::proto::smb1 {

namespace {

Lane lane_for(Command command, const CallOptions& options) {
    if (options.long_wait) return Lane::parked;
    switch (command) {
        case Command::echo:
        case Command::negotiate:
        case Command::session_setup_andx:
            return Lane::control;
        case Command::close:
        case Command::flush:
        case Command::locking_andx:
        case Command::read_andx:
        case Command::write:
        case Command::write_andx:
            return Lane::handle;
        default:
            return options.group ? Lane::handle : Lane::path;
    }
}

std::vector<Request> alone(Request request) {
    std::vector<Request> requests;
    requests.push_back(std::move(request));
    return requests;
}

}  // namespace

Exchange::Exchange(std::vector<Request> messages, Tid tree, CallOptions call_options)
    : requests(std::move(messages)),
      command(requests.front().command()),
      tid(tree),
      options(std::move(call_options)) {
    lane = lane_for(command, options);
    priority = options.priority;
    generation = options.generation;
    if (lane == Lane::parked) return;  // in no group: closing its handle is one way to end it
    group = options.group;
    weight = options.reply_size;
    for (const Request& request : requests) weight += request.size();
}

Exchange::Exchange(Request request, Tid tree, CallOptions call_options)
    : Exchange(alone(std::move(request)), tree, std::move(call_options)) {}

}  // namespace cifsfuse::proto::smb1
