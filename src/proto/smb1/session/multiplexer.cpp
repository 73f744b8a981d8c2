#include "proto/smb1/session/multiplexer.h"

#include "base/log.h"
#include "base/stop.h"

namespace cifsfuse::proto::smb1 {

namespace {

// An open can wait 35 s for another client's oplock break, or twice 30 s on Samba.
constexpr Duration answer_limit = 65s;
// The limit grows by the time that the data in flight would take at 32 kbit/s.
constexpr Duration slowest_byte = 250us;
constexpr int most_strays = 64;
constexpr Duration least_wait_to_write_off = 2s;
// The server may yet be working on them, and each then exceeds its window.
constexpr int most_written_off = 64;
constexpr std::size_t most_unsent_frames = 65536;
constexpr int reads_between_yields = 4;

Reply message_in(Frame frame) {
    if (frame.type == FrameType::session_refused) {
        throw Error(ECONNREFUSED,
                    "it refused the session; is this computer among its allowed hosts?");
    }
    if (frame.type != FrameType::message) throw malformed("it is a NetBIOS session packet");
    if (as_text(frame.body.view()).starts_with("\xFESMB")) {
        throw Error(EPROTONOSUPPORT, "the server answers in SMB2", Cause::no_smb1);
    }
    return Reply(std::move(frame.body));
}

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

Multiplexer::Multiplexer(std::unique_ptr<Stream> stream)
    : stream_(std::move(stream)), watch_(stream_->descriptor()) {
    tasks_.spawn(read_frames());
}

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

void Multiplexer::set_paused(bool paused) {
    scheduler_.set_paused(paused);
    pump();
}

SessionCounters Multiplexer::counters() const {
    return {.requests = requests_,
            .bytes_sent = stream_->bytes_sent(),
            .bytes_received = stream_->bytes_received(),
            .round_trip = scheduler_.round_trip()};
}

Task<> Multiplexer::perform(ExchangePtr exchange) {
    struct AbandonOnExit {
        std::shared_ptr<Multiplexer> connection;
        ExchangePtr exchange;
        ~AbandonOnExit() {
            if (exchange) connection->abandon(exchange);
        }
    };
    submit(exchange);
    AbandonOnExit waiting{shared_from_this(), exchange};
    co_await exchange->settled.wait();
    waiting.exchange = nullptr;
    if (exchange->failure) throw Error(*exchange->failure);
}

Task<Reply> Multiplexer::call(Request request, Tid tid) {
    const auto exchange = std::make_shared<Exchange>(std::move(request), tid);
    co_await perform(exchange);
    co_return std::move(*exchange->reply);
}

void Multiplexer::send_unattended(Request request, Tid tid) {
    if (is_open()) submit(std::make_shared<Exchange>(std::move(request), tid));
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
}

void Multiplexer::submit(const ExchangePtr& exchange) {
    if (!is_open()) throw link_lost(Delivery::not_run);
    // A server hangs up on a message that is too long, and only a name can make one so.
    if (exchange->command != Command::write_andx &&
        exchange->requests.front().size() > max_message_) {
        throw Error(ENAMETOOLONG, "the request is longer than the server's buffer");
    }
    if (exchange->lane == Lane::parked && !scheduler_.can_park()) {
        throw Error(EOPNOTSUPP, "the server takes too few requests at once", Cause::unsupported);
    }
    if (exchange->options.group) exchange->options.group->enter();
    scheduler_.add(exchange);
    pump();
}

void Multiplexer::abandon(const ExchangePtr& exchange) {
    exchange->abandoned = true;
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

void Multiplexer::settle(const ExchangePtr& exchange, std::optional<Error> failure) {
    if (exchange->settled.is_set()) return;
    if (exchange->stage == Exchange::Stage::queued) {
        exchange->stage = Exchange::Stage::retired;
        exchange->requests.clear();
    }
    exchange->failure = std::move(failure);
    exchange->settled.set();
    if (exchange->options.group) exchange->options.group->leave();
    if (exchange->abandoned) report_abandoned(exchange);
}

void Multiplexer::fail_matching(const std::function<bool(const Exchange&)>& matches) {
    for (const auto& [mid, exchange] : in_flight_) {
        if (matches(*exchange)) settle(exchange, link_lost(Delivery::may_have_run));
    }
    for (const QueuedPtr& queued : scheduler_.queued()) {
        const auto exchange = std::static_pointer_cast<Exchange>(queued);
        if (matches(*exchange)) settle(exchange, link_lost(Delivery::not_run));
    }
}

void Multiplexer::fail_generation(Generation generation) {
    fail_matching(
        [&](const Exchange& exchange) { return exchange.options.generation == generation; });
}

void Multiplexer::close(const Error& reason) {
    if (!is_open()) return;
    close_reason_ = reason;
    stream_->hang_up();
    if (observer_ != nullptr) std::exchange(observer_, nullptr)->on_closed(reason);
    fail_matching([](const Exchange&) { return true; });
}

// Sends all that may go, and tells the observer where things stand.
void Multiplexer::pump() {
    if (!is_open()) return;
    while (const QueuedPtr next = scheduler_.next())
        launch(std::static_pointer_cast<Exchange>(next));
    if (!backlog_ && !stream_->flush()) tasks_.spawn(write_backlog());
    if (observer_ == nullptr) return;
    for (const auto& [mid, exchange] : in_flight_) {
        traffic_.deadline = std::min(traffic_.deadline, exchange->deadline);
    }
    observer_->on_traffic(std::exchange(traffic_, {}));
}

void Multiplexer::launch(const ExchangePtr& exchange) {
    exchange->stage = Exchange::Stage::sent;
    exchange->mid = free_mid();
    exchange->sent_at = real_now();
    if (exchange->lane != Lane::parked) {
        const auto load = static_cast<Duration::rep>(exchange->load);
        exchange->deadline = exchange->sent_at + answer_limit + load * slowest_byte;
    }
    in_flight_.emplace(exchange->mid, exchange);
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
    stream_->queue(FrameType::message, std::move(head), request.payload());
    ++requests_;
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
        if (mid != Mid{} && mid != Mid::oplock_break && !in_flight_.contains(mid)) return mid;
    }
}

Task<> Multiplexer::write_backlog() {
    backlog_ = true;
    do {
        co_await watch_.writable();
    } while (!stream_->flush());
    backlog_ = false;
}

bool Multiplexer::upload_advanced() {
    // More than an ECHO, which a dead server's TCP would acknowledge too.
    constexpr std::uint64_t least_advance = 1024;
    const std::uint64_t delivered = stream_->bytes_delivered();
    const bool advanced = upload_mark_ && delivered >= *upload_mark_ + least_advance;
    upload_mark_.reset();
    if (delivered < stream_->bytes_sent()) upload_mark_ = delivered;
    return advanced && upload_mark_;
}

Task<> Multiplexer::read_frames() {
    try {
        bool more = false;
        for (unsigned reads = 1; is_open(); ++reads) {
            if (!more) {
                co_await watch_.readable();
            } else if (reads % reads_between_yields == 0) {
                co_await WaitQueue::yield();
            }
            if (!is_open()) break;
            const std::uint64_t before = stream_->bytes_received();
            more = stream_->receive();
            if (stream_->bytes_received() > before) {
                traffic_.heard = true;
                upload_mark_.reset();
            }
            while (is_open()) {
                std::optional<Frame> frame = stream_->next_frame();
                if (!frame) break;
                Reply message = message_in(std::move(*frame));
                if (is_oplock_break(message)) {
                    co_await deliver_break(message);
                } else {
                    deliver_reply(std::move(message));
                }
            }
            pump();
        }
    } catch (const Error& error) {
        close(error);
    }
}

// MS-CIFS 3.2.5.42. Breaks are not signed.
Task<> Multiplexer::deliver_break(const Reply& message) {
    Reader words = message.andx_words();
    const auto fid = words.get<Fid>();
    const Oplock level = words.skip(1).u8() == 1 ? Oplock::level2 : Oplock::none;
    if (stream_->queued_frames() > most_unsent_frames) throw malformed("a flood of oplock breaks");
    // The tasks that earlier replies woke go first: one of them may be opening or closing this FID.
    co_await WaitQueue::yield();
    log::debug("oplock break for handle {} to {}", static_cast<unsigned>(fid),
               level == Oplock::level2 ? "level II" : "none");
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
    const auto found = in_flight_.find(reply.header().mid);
    if (found == in_flight_.end()) {
        // Some servers answer an acknowledgement or a cancel, so a few are harmless.
        if (++strays_ > most_strays) throw malformed("it keeps answering requests never made");
        return;
    }
    strays_ = 0;
    const ExchangePtr exchange = found->second;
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
    traffic_.answered = std::max(exchange->sent_at, traffic_.answered.value_or(Instant()));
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
