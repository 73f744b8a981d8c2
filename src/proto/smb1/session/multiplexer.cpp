#include "proto/smb1/session/multiplexer.h"

#include "base/log.h"
#include "base/stop.h"

namespace cifsfuse::proto::smb1 {

namespace {

constexpr Duration least_wait_to_write_off = 2s;
// The server may yet be working on them, and each then exceeds its window.
constexpr int most_written_off = 64;

bool is_oplock_break(const Reply& message) {
    return message.header().mid == Mid::oplock_break &&
           message.header().command == Command::locking_andx;
}

void log_exchange(const Exchange& exchange, Status status, Duration latency) {
    if (!log::enabled(log::Level::debug)) return;
    const std::string& subject = exchange.options.subject;
    log::debug("{}{}{}: {} ({:.1f} ms)", name_of(exchange.command), subject.empty() ? "" : " ",
               subject, describe(status),
               std::chrono::duration<double, std::milli>(latency).count());
}

// Through the loop, because the callback may do anything, and may own the connection's owner.
void report_abandoned(const ExchangePtr& exchange) {
    if (!exchange->options.on_abandoned) return;
    Loop::current().post([exchange] {
        if (exchange->reply && !exchange->failure && !exchange->owner.expired()) {
            exchange->options.on_abandoned(*exchange->reply);
        }
    });
}

}  // namespace

void Multiplexer::set_limits(std::size_t max_requests, std::size_t max_message) {
    scheduler_.set_window(max_requests);
    max_message_ = max_message;
}

void Multiplexer::start_signing(SecretBytes key, const Reply& login_reply) {
    signer_.emplace(std::move(key));
    next_sequence_ = 2;
    if (!signer_->verify(login_reply.frame(), 1)) {
        throw Error(EBADMSG, "the server's signature is wrong", Cause::malformed);
    }
}

Task<Reply> Multiplexer::call(Request request, Tid tid) {
    const auto exchange = std::make_shared<Exchange>(std::move(request), tid);
    co_await perform(exchange);
    co_return std::move(*exchange->reply);
}

void Multiplexer::send_unattended(Request request, Tid tid) {
    if (!is_open()) return;
    submit(std::make_shared<Exchange>(std::move(request), tid));
    pump();
}

void Multiplexer::send_one_way(Request request, Tid tid) {
    if (!is_open()) return;
    log::debug("{}: sent, with no reply due", name_of(request.command()));
    transmit(request, header_for(tid, free_mid(), {}));
    pump();
}

void Multiplexer::route_breaks(Tid tid, std::weak_ptr<const void> life,
                               std::weak_ptr<BreakListener> listener) {
    std::erase_if(break_routes_, [](const BreakRoute& route) { return route.life.expired(); });
    break_routes_.push_back({tid, std::move(life), std::move(listener)});
}

void Multiplexer::echo() {
    if (!is_open() || !echo_.expired()) return;
    Request request(Command::echo);
    request.words().u16(1);
    request.bytes().u8(0);
    const auto exchange = std::make_shared<Exchange>(std::move(request), Tid::none);
    echo_ = exchange;
    submit(exchange);
    pump();
}

void Multiplexer::check_request(const QueuedRequest& request) const {
    const auto& exchange = static_cast<const Exchange&>(request);
    // A server hangs up on a message that is too long, and only a name can make one so.
    if (exchange.command != Command::write_andx &&
        exchange.requests.front().size() > max_message_) {
        throw Error(ENAMETOOLONG, "the request is longer than the server's buffer");
    }
    if (exchange.lane == Lane::parked && !scheduler_.can_park()) {
        throw Error(EOPNOTSUPP, "the server takes too few requests at once", Cause::unsupported);
    }
}

void Multiplexer::abandon(const QueuedPtr& request) {
    const auto exchange = std::static_pointer_cast<Exchange>(request);
    if (exchange->settled.is_set()) {
        report_abandoned(exchange);
    } else if (exchange->stage == Exchange::Stage::queued) {
        settle(exchange, Error(ECANCELED));
    } else if (exchange->lane == Lane::parked) {
        Request cancel(Command::nt_cancel);
        transmit(cancel, header_for(exchange->tid, exchange->mid, {}));
        pump();
    } else if (exchange->options.is_query && was_passed_over(*exchange)) {
        write_off(exchange);
    }
}

bool Multiplexer::was_passed_over(const Exchange& exchange) const {
    return latest_answered_ > exchange.sent_at &&
           real_now() - exchange.sent_at > least_wait_to_write_off;
}

// Its id stays taken, in case the answer does come.
void Multiplexer::write_off(const ExchangePtr& exchange) {
    if (written_off_ == most_written_off) return;
    ++written_off_;
    exchange->stage = Exchange::Stage::written_off;
    exchange->deadline = Instant::max();
    scheduler_.release(*exchange, real_now() - exchange->sent_at);
    settle(exchange, Error(ECANCELED));
    pump();
}

void Multiplexer::on_settled(const QueuedPtr& request) {
    const auto exchange = std::static_pointer_cast<Exchange>(request);
    if (exchange->stage == Exchange::Stage::retired) exchange->requests.clear();
    if (exchange->abandoned) report_abandoned(exchange);
}

void Multiplexer::launch(const QueuedPtr& request) {
    const auto exchange = std::static_pointer_cast<Exchange>(request);
    exchange->mid = free_mid();
    in_flight_.emplace(static_cast<std::uint64_t>(exchange->mid), exchange);
    const Header header = header_for(exchange->tid, exchange->mid, exchange->options);
    exchange->first_sequence = exchange->last_sequence =
        transmit(exchange->requests.front(), header);
    exchange->requests.erase(exchange->requests.begin());
}

// Returns the sequence number that it used. The reply has the next, except that a cancel has none.
std::uint32_t Multiplexer::transmit(Request& request, const Header& header) {
    const std::uint32_t sequence = next_sequence_;
    next_sequence_ += request.command() == Command::nt_cancel ? 1 : 2;
    Bytes head = request.finish(header);
    if (signer_) signer_->sign(head, request.payload().view(), sequence);
    queue_frame(std::move(head), request.payload());
    return sequence;
}

Header Multiplexer::header_for(Tid tid, Mid mid, const CallOptions& options) const {
    Header header{.flags2 = flags2_, .tid = tid, .uid = uid_, .mid = mid};
    if (!options.case_sensitive) {
        header.flags = header_flag::case_insensitive | header_flag::canonical_paths;
    }
    if (options.dfs_path) header.flags2 |= header_flag2::dfs;
    if (options.snapshot_path) header.flags2 |= header_flag2::reparse_path;
    return header;
}

Mid Multiplexer::free_mid() {
    for (;;) {
        const auto mid = static_cast<Mid>(++last_mid_);
        if (mid != Mid{} && mid != Mid::oplock_break && !in_flight_.contains(last_mid_)) return mid;
    }
}

Task<> Multiplexer::take_message(Slice bytes) {
    Reply message(std::move(bytes));
    if (is_oplock_break(message)) {
        co_await deliver_break(message);
    } else {
        deliver_reply(std::move(message));
    }
}

// MS-CIFS 3.2.5.42. Breaks are not signed.
Task<> Multiplexer::deliver_break(const Reply& message) {
    Reader words = message.andx_words();
    const auto fid = words.get<Fid>();
    const Caching level = words.skip(1).u8() == 1 ? oplock::level2 : oplock::none;
    co_await before_break();
    log::debug("oplock break for handle {} to {}", static_cast<unsigned>(fid),
               level == oplock::level2 ? "level II" : "none");
    std::erase_if(break_routes_, [](const BreakRoute& route) { return route.life.expired(); });
    // Handles are unique within a connection, so a break without its tree's id can still be placed.
    const Tid tid = message.header().tid;
    const bool addressed = std::ranges::count(break_routes_, tid, &BreakRoute::tid) > 0;
    for (const BreakRoute& route : std::vector(break_routes_)) {
        const auto listener = route.listener.lock();
        if (listener && is_open() && (!addressed || route.tid == tid)) (*listener)(fid, level);
    }
}

void Multiplexer::deliver_reply(Reply reply) {
    const auto found = in_flight_.find(static_cast<std::uint64_t>(reply.header().mid));
    if (found == in_flight_.end()) return on_stray_reply();
    on_expected_reply();
    const auto exchange = std::static_pointer_cast<Exchange>(found->second);
    check_reply(*exchange, reply);
    const Status status = reply.status();
    if (!absorb(*exchange, std::move(reply))) return;

    const Duration latency = real_now() - exchange->sent_at;
    log_exchange(*exchange, status, latency);
    in_flight_.erase(found);
    if (std::exchange(exchange->stage, Exchange::Stage::retired) == Exchange::Stage::written_off) {
        --written_off_;
    } else {
        scheduler_.release(*exchange, latency);
    }
    latest_answered_ = std::max(latest_answered_, exchange->sent_at);
    on_answered(exchange->sent_at);
    settle(exchange, std::nullopt);
}

void Multiplexer::check_reply(const Exchange& exchange, const Reply& reply) const {
    const int distance =
        static_cast<int>(reply.header().command) - static_cast<int>(exchange.command);
    const bool to_secondary = exchange.assembler && distance == 1;
    if (distance != 0 && !to_secondary) throw malformed("it answers another command");
    if (!signer_) return;
    // A transaction can be answered after any of its secondaries.
    for (std::uint32_t sequence = exchange.last_sequence;; sequence -= 2) {
        if (signer_->verify(reply.frame(), sequence + 1)) return;
        if (sequence == exchange.first_sequence) break;
    }
    throw Error(EBADMSG, "a reply's signature is wrong", Cause::malformed);
}

// Whether the exchange is now complete.
bool Multiplexer::absorb(Exchange& exchange, Reply reply) {
    const bool go_ahead = !exchange.requests.empty() && reply.ok() && reply.word_count() == 0;
    if (go_ahead) {
        const Header header = header_for(exchange.tid, exchange.mid, exchange.options);
        exchange.first_sequence = next_sequence_;
        for (Request& secondary : exchange.requests) {
            exchange.last_sequence = transmit(secondary, header);
        }
        exchange.requests.clear();
        return false;
    }
    const bool complete = !exchange.assembler || exchange.assembler->add(reply);
    if (!exchange.reply) exchange.reply = std::move(reply);
    return complete;
}

}  // namespace cifsfuse::proto::smb1
