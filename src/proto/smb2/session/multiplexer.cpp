#include "proto/smb2/session/multiplexer.h"

#include "base/log.h"
#include "base/stop.h"

namespace cifsfuse::proto::smb2 {

namespace {

// An open can wait 180 s for another client's persistent handle.
constexpr Duration pending_limit = 200s;
constexpr std::size_t credits_per_transfer = 4;
constexpr int most_expiries = 2;

void log_exchange(const Exchange& exchange, Duration latency) {
    if (!log::enabled(log::Level::debug)) return;
    std::string commands;
    Status status = Status::success;
    for (const Exchange::Part& part : exchange.parts) {
        if (!commands.empty()) commands += '+';
        commands += name_of(part.request.command);
        if (status == Status::success) status = part.reply.value().status();
    }
    const std::string& subject = exchange.options.subject;
    log::debug("{}{}{}: {} ({:.1f} ms)", commands, subject.empty() ? "" : " ", subject,
               describe(status), std::chrono::duration<double, std::milli>(latency).count());
}

}  // namespace

bool is_short_of_credits(const Error& error) {
    return error.code() == ENOBUFS;
}

Multiplexer::Multiplexer(std::unique_ptr<Stream> stream, const Negotiated& negotiated)
    : StreamConnection(std::move(stream)),
      framer_(negotiated.preauth),
      credits_(negotiated.credits),
      multi_credit_(negotiated.facts.multi_credit) {}

std::size_t Multiplexer::largest_transfer() const {
    // Two transfers are in flight at least, so that the link does not idle between them.
    const std::size_t paced = scheduler_.paced_bytes() / 2 / credit_size;
    return std::max<std::size_t>(std::min(window() / credits_per_transfer, paced), 1) * credit_size;
}

Task<Reply> Multiplexer::call(Request request, TreeId tree, CallOptions options) {
    const auto exchange = std::make_shared<Exchange>(std::move(request), tree, std::move(options));
    co_await perform(exchange);
    co_return std::move(exchange->parts.front().reply).value();
}

void Multiplexer::send_unattended(Request request, TreeId tree) {
    if (!is_open()) return;
    submit(std::make_shared<Exchange>(std::move(request), tree));
    pump();
}

void Multiplexer::route_breaks(std::weak_ptr<const void> life,
                               std::weak_ptr<BreakListener> listener) {
    std::erase_if(break_routes_, [](const BreakRoute& route) { return route.life.expired(); });
    break_routes_.push_back({std::move(life), std::move(listener)});
}

void Multiplexer::echo() {
    if (!is_open() || !echo_.expired() || session_expired_) return;
    const auto exchange = std::make_shared<Exchange>(bare_request(Command::echo), TreeId{});
    echo_ = exchange;
    submit(exchange);
    pump();
}

void Multiplexer::check_request(const QueuedRequest& request) const {
    const auto& exchange = static_cast<const Exchange&>(request);
    if (exchange.cost > exchange.parts.size() && !multi_credit_) {
        throw Error(E2BIG, "the request is longer than the server's buffer");
    }
    if (exchange.lane == Lane::parked && !scheduler_.can_park()) {
        throw Error(EOPNOTSUPP, "the server grants too few credits", Cause::unsupported);
    }
}

void Multiplexer::abandon(const QueuedPtr& request) {
    const auto exchange = std::static_pointer_cast<Exchange>(request);
    if (exchange->settled.is_set()) {
        undo(*exchange);
    } else if (exchange->stage == Exchange::Stage::queued) {
        settle(exchange, Error(ECANCELED));
    } else if (exchange->lane == Lane::parked ||
               (exchange->command() == Command::create && exchange->parts.size() == 1 &&
                exchange->parts.front().async_id)) {
        cancel(*exchange);
    }
    pump();
}

void Multiplexer::undo(const Exchange& exchange) {
    std::optional<Request> request = exchange.failure ? std::nullopt : exchange.undoing();
    if (!request || !is_open()) return;
    const bool is_new_tree = exchange.command() == Command::tree_connect;
    const TreeId tree =
        is_new_tree ? exchange.parts.front().reply.value().header().tree : exchange.tree;
    const CallOptions options{.generation = exchange.generation, .group = exchange.group};
    submit(std::make_shared<Exchange>(std::move(*request), tree, options));
}

// It takes no credit and has no reply of its own. Under GMAC, Samba needs the true message id.
void Multiplexer::cancel(const Exchange& exchange) {
    const Exchange::Part& part = exchange.parts.front();
    const Request request = bare_request(Command::cancel);
    const std::array parts{std::pair(&request, Header{.id = part.id, .async_id = part.async_id})};
    Framer::Frame frame = framer_.frame(parts, exchange.protection);
    queue_frame(std::move(frame.head), std::move(frame.payload));
}

void Multiplexer::on_settled(const QueuedPtr& request) {
    if (request->abandoned) undo(static_cast<const Exchange&>(*request));
}

void Multiplexer::update_window() {
    scheduler_.set_window(window());
    if (scheduler_.in_flight() == 0) refuse_unaffordable();
}

// With nothing in flight, no reply is due that could bring more credits.
void Multiplexer::refuse_unaffordable() {
    if (window() == 0 && earliest_deadline() == Instant::max())
        return close(malformed("it leaves us no credits"));
    if (window() == 0) return;
    for (const QueuedPtr& queued : scheduler_.queued()) {
        if (queued->cost <= window()) continue;
        settle(queued, Error(ENOBUFS, "the server grants too few credits for this request"));
    }
}

void Multiplexer::launch(const QueuedPtr& request) {
    const auto exchange = std::static_pointer_cast<Exchange>(request);
    exchange->protection = framer_.protection_for(*exchange);
    std::vector<std::pair<const Request*, Header>> requests;
    for (Exchange::Part& part : exchange->parts) {
        const std::size_t cost = part.request.cost();
        part.id = credits_.spend(cost);
        in_flight_.emplace(static_cast<std::uint64_t>(part.id), exchange);
        requests.emplace_back(&part.request, Header{.charge = multi_credit_ ? cost : 0,
                                                    .credits = cost,
                                                    .id = part.id,
                                                    .tree = exchange->tree});
    }
    Header& last = requests.back().second;
    last.credits = credits_.to_ask_for(last.credits, scheduler_.in_flight());
    Framer::Frame frame = framer_.frame(requests, exchange->protection);
    queue_frame(std::move(frame.head), std::move(frame.payload));
}

Task<> Multiplexer::take_message(Slice frame) {
    const bool was_encrypted = framer_.unwrap(frame);
    do {
        Reply reply = Reply::take_from(frame);
        if (reply.header().id != MessageId::oplock_break) {
            deliver_reply(std::move(reply), was_encrypted);
        } else if (reply.header().command == Command::oplock_break) {
            co_await deliver_break(reply);
        } else {
            on_stray_reply();
        }
    } while (!frame.empty() && is_open());
}

// Breaks are not signed. A forged one can only make us cache less.
Task<> Multiplexer::deliver_break(const Reply& message) {
    const Break notice = decode_break(message);
    credits_.on_granted(message.header().credits);
    co_await before_break();
    log::debug("a break to lease state {}", lease_state(notice.remaining.rights));
    for (const BreakRoute& route : std::vector(break_routes_)) {
        const auto listener = route.listener.lock();
        if (listener && is_open() && !route.life.expired()) (*listener)(notice);
    }
}

// The parts of a compound may be answered in frames of their own, and in any order.
void Multiplexer::deliver_reply(Reply reply, bool was_encrypted) {
    const Header header = reply.header();
    const auto found = in_flight_.find(static_cast<std::uint64_t>(header.id));
    if (found == in_flight_.end()) return on_stray_reply();
    const auto exchange = std::static_pointer_cast<Exchange>(found->second);
    Exchange::Part& part = *std::ranges::find(exchange->parts, header.id, &Exchange::Part::id);
    if (header.command != part.request.command) throw malformed("it answers another command");
    // The server has no key left to prove that with.
    const bool session_ended =
        header.status == Status::user_session_deleted && header.command != Command::session_setup;
    if (session_ended) throw to_error(header.status);
    framer_.check(reply, was_encrypted, exchange->protection);
    if (reply.is_interim() && part.async_id) return on_stray_reply();
    on_expected_reply();
    credits_.on_granted(header.credits);
    if (reply.is_interim()) return on_interim(*exchange, part, header.async_id.value());
    part.reply = std::move(reply);
    in_flight_.erase(found);
    if (exchange->is_answered()) complete(exchange);
}

// The interim reply brings the credits back, and the answer may then take much longer.
void Multiplexer::on_interim(Exchange& exchange, Exchange::Part& part, AsyncId id) {
    part.async_id = id;
    scheduler_.return_slots(exchange);
    if (exchange.lane != Lane::parked)
        exchange.deadline = std::max(exchange.deadline, real_now() + pending_limit);
}

void Multiplexer::complete(const ExchangePtr& exchange) {
    const Duration latency = real_now() - exchange->sent_at;
    log_exchange(*exchange, latency);
    exchange->stage = Exchange::Stage::retired;
    scheduler_.release(*exchange, latency);
    on_answered(exchange->sent_at);
    if (!waits_for_new_login(exchange)) settle(exchange, std::nullopt);
}

// MS-SMB2 3.2.5.1.6: a request that met an expired session is sent again after a new login.
bool Multiplexer::waits_for_new_login(const ExchangePtr& exchange) {
    const auto expired = [](const Exchange::Part& part) {
        return part.reply.value().status() == Status::network_session_expired;
    };
    if (std::ranges::none_of(exchange->parts, expired) ||
        exchange->command() == Command::session_setup)
        return false;
    const bool none_ran = expired(exchange->parts.front());
    if (!none_ran || observer() == nullptr || ++exchange->times_expired > most_expiries) {
        settle(exchange, link_lost(none_ran ? Delivery::not_run : Delivery::may_have_run));
        throw to_error(Status::network_session_expired);
    }
    if (exchange->sent_at >= logged_in_at_ && !std::exchange(session_expired_, true)) {
        scheduler_.set_paused(true);
        observer()->on_session_expired();
    }
    if (exchange->lane == Lane::control || exchange->abandoned || exchange->settled.is_set())
        return false;
    exchange->start_over();
    scheduler_.add(exchange);
    return true;
}

void Multiplexer::on_logged_in_again() {
    session_expired_ = false;
    logged_in_at_ = real_now();
    set_paused(false);
}

}  // namespace cifsfuse::proto::smb2
