#include "support/relay/connection.h"

#include "support/relay/netbios.h"

namespace cifsfuse::test {

using namespace smb;

namespace {

// Marks the relay's own requests.
constexpr std::uint16_t relay_pid = 0x7E57;

bool is_smb2(const Message& message) {
    return smb2::is_plain(message.bytes) || smb2::is_sealed(message.bytes);
}

}  // namespace

RelayConnection::RelayConnection(RelayRules& rules, UniqueFd client, UniqueFd server)
    : rules_(rules), client_(std::move(client)), server_(std::move(server)) {}

void RelayConnection::send_raw(std::string bytes) {
    client_.send(std::move(bytes), rules_.speed);
}

void RelayConnection::ask(Message request, std::function<void(const Message&)> answered) {
    request.set(header::pid, relay_pid);
    own_request_ = std::move(answered);
    server_.send(framed(request.bytes), rules_.speed);
}

void RelayConnection::reset(ServerSide server_side) {
    client_.abort();
    lingering_ = server_side == ServerSide::lingers;
    if (!lingering_) server_.abort();
}

const Message* RelayConnection::awaited(std::uint64_t mid) const {
    const auto found = pending_.find(mid);
    return found == pending_.end() ? nullptr : &found->second.request;
}

void RelayConnection::advance() {
    for (auto& frame : client_.receive()) postponed_.push_back(std::move(frame));
    for (const auto& frame : server_.receive()) {
        if (frame[0] == netbios::session_message && client_.open()) take_reply({frame.substr(4)});
    }
    for (; !own_request_ && !postponed_.empty() && client_.open(); postponed_.pop_front()) {
        take_frame(postponed_.front());
    }
    server_.transmit();
    client_.transmit();
    if (!server_.open() && client_.drained()) client_.abort();
    if (!client_.open() && server_.drained() && !lingering_) server_.abort();
}

void RelayConnection::release() {
    for (auto& [wire, frame] : std::exchange(held_, {})) wire->send(std::move(frame), rules_.speed);
}

void RelayConnection::take_frame(const std::string& frame) {
    const bool any_name = rules_.netbios_name.empty();
    if (frame[0] == netbios::session_request) {
        called_ = any_name || netbios::called_name(frame) == rules_.netbios_name;
        send_raw(netbios::session_response(called_));
    } else if (frame[0] == netbios::session_message && (called_ || any_name)) {
        take_request({frame.substr(4)});
    }
    if (!called_ && !any_name) server_.abort();
}

void RelayConnection::apply_quirks(Exchange& exchange) const {
    for (const auto& [id, quirk] : rules_.quirks) {
        quirk(exchange);
        if (!exchange.answers.empty() || exchange.fate == Passage::Fate::drop) break;
    }
}

void RelayConnection::take_request(Message request) {
    if (is_smb2(request)) return take_smb2_request(request.bytes);
    ++rules_.requests[request.op()];
    Exchange exchange{{*this, request}};
    observe(exchange);
    apply_quirks(exchange);
    if (!client_.open()) return;
    if (!exchange.answers.empty()) {
        for (auto& answer : exchange.answers) deliver(exchange, std::move(answer));
        return;
    }
    dispatch(exchange, server_);
    if (request.expects_reply() && exchange.fate != Passage::Fate::drop) {
        const auto mid = request.get(header::mid);
        if (pending_.erase(mid) > 0) exchange.flag("the id of a request that is unanswered");
        pending_.emplace(mid, Pending{std::move(request), std::move(exchange)});
    }
}

void RelayConnection::take_reply(Message reply) {
    if (is_smb2(reply)) return take_smb2_reply(reply.bytes);
    if (own_request_ && reply.get(header::pid) == relay_pid) {
        return std::exchange(own_request_, nullptr)(reply);
    }
    const auto found = pending_.find(reply.get(header::mid));
    if (found == pending_.end()) {
        Passage passage{*this, std::move(reply)};
        if (passage.message.is(Op::locking) && rules_.on_break) rules_.on_break(passage);
        return dispatch(passage, client_);
    }
    auto& [request, exchange, assembled] = found->second;
    const bool last = concludes(request, reply);
    if (exchange.transaction_edits.empty() || reply.status() != 0 || reply.word_count() == 0) {
        deliver(exchange, std::move(reply));
    } else if (assembled.append(reply); last) {
        auto& edits = exchange.transaction_edits;
        for (auto edit = edits.rbegin(); edit != edits.rend(); ++edit) (*edit)(assembled);
        const std::size_t limit = std::min(exchange.part_size, client_buffer);
        for (auto& part : assembled.split(reply, limit, exchange.part_padding)) {
            deliver(exchange, std::move(part));
        }
    }
    if (last) pending_.erase(found);
}

void RelayConnection::deliver(const Exchange& exchange, Message reply) {
    Passage passage{*this, std::move(reply)};
    exchange.apply_edits(passage);
    dispatch(passage, client_);
}

void RelayConnection::dispatch(const Passage& passage, Wire& destination) {
    if (passage.fate == Passage::Fate::pass) {
        destination.send(framed(passage.message.bytes), rules_.speed, passage.delay);
    } else if (passage.fate == Passage::Fate::hold) {
        held_.emplace_back(&destination, framed(passage.message.bytes));
    }
}

}  // namespace cifsfuse::test
