#include "proto/session/stream_connection.h"

#include "base/off_loop.h"
#include "base/stop.h"
#include "proto/wire/reader.h"

namespace cifsfuse::proto {

namespace {

// An open can wait 35 s for another client's oplock break, or twice 30 s on Samba.
constexpr Duration answer_limit = 65s;
// The limit grows by the time that the data in flight would take at 32 kbit/s.
constexpr Duration slowest_byte = 250us;
// Some servers answer an acknowledgement or a cancel, so a few are harmless.
constexpr int most_strays = 64;
constexpr std::size_t most_unsent_frames = 65536;
constexpr int reads_between_yields = 4;

Instant deadline_for(const QueuedRequest& request) {
    if (request.lane == Lane::parked) return Instant::max();
    return request.sent_at + answer_limit + static_cast<Duration::rep>(request.load) * slowest_byte;
}

Slice message_in(Frame frame) {
    if (frame.type == FrameType::session_refused) {
        throw Error(ECONNREFUSED,
                    "it refused the session; is this computer among its allowed hosts?");
    }
    if (frame.type != FrameType::message) throw malformed("it is a NetBIOS session packet");
    return std::move(frame.body);
}

Task<Slice> send_and_receive(Stream& stream, Bytes message) {
    DescriptorWatch watch(stream.descriptor());
    stream.queue(FrameType::message, std::move(message));
    while (!stream.flush()) co_await watch.writable();
    for (;;) {
        const bool more = stream.receive();
        if (auto frame = stream.next_frame()) co_return message_in(std::move(*frame));
        if (more) {
            co_await WaitQueue::yield();
        } else {
            co_await watch.readable();
        }
    }
}

}  // namespace

Task<Slice> exchange_on(Stream& stream, Bytes message, Duration limit) {
    Result<Slice> answer =
        co_await attempt(within(limit, send_and_receive(stream, std::move(message))));
    if (answer.failed_with(ETIMEDOUT))
        throw Error(ETIMEDOUT, "timed out waiting for an answer", Cause::unreachable);
    if (answer.failed_with(Cause::other))
        throw Error(answer.error().code(), answer.error().what(), Cause::unreachable);
    co_return answer.take();
}

StreamConnection::StreamConnection(std::unique_ptr<Stream> stream)
    : stream_(std::move(stream)), watch_(stream_->descriptor()) {
    tasks_.spawn(read_frames());
}

Task<> StreamConnection::perform(QueuedPtr request) {
    struct AbandonOnExit {
        std::shared_ptr<StreamConnection> connection;
        QueuedPtr request;
        ~AbandonOnExit() {
            if (!request) return;
            request->abandoned = true;
            connection->abandon(request);
        }
    };
    submit(request);
    AbandonOnExit waiting{shared_from_this(), request};
    pump();
    co_await request->settled.wait();
    waiting.request = nullptr;
    if (request->failure) throw Error(*request->failure);
}

void StreamConnection::submit(const QueuedPtr& request) {
    if (!is_open()) throw link_lost(Delivery::not_run);
    check_request(*request);
    if (request->group) request->group->enter();
    scheduler_.add(request);
}

void StreamConnection::settle(const QueuedPtr& request, std::optional<Error> failure) {
    using Stage = QueuedRequest::Stage;
    if (request->settled.is_set()) return;
    if (request->stage == Stage::queued) request->stage = Stage::retired;
    request->failure = std::move(failure);
    request->settled.set();
    if (request->group) request->group->leave();
    on_settled(request);
}

void StreamConnection::fail_matching(const std::function<bool(const QueuedRequest&)>& matches) {
    for (const auto& [id, request] : in_flight_) {
        if (matches(*request)) settle(request, link_lost(Delivery::may_have_run));
    }
    for (const QueuedPtr& request : scheduler_.queued()) {
        if (matches(*request)) settle(request, link_lost(Delivery::not_run));
    }
}

void StreamConnection::fail_generation(Generation generation) {
    fail_matching([&](const QueuedRequest& request) { return request.generation == generation; });
}

void StreamConnection::set_paused(bool paused) {
    scheduler_.set_paused(paused);
    pump();
}

SessionCounters StreamConnection::counters() const {
    return {.requests = requests_,
            .bytes_sent = stream_->bytes_sent(),
            .bytes_received = stream_->bytes_received(),
            .round_trip = scheduler_.round_trip()};
}

void StreamConnection::close(const Error& reason) {
    if (!is_open()) return;
    close_reason_ = reason;
    stream_->hang_up();
    if (observer_ != nullptr) std::exchange(observer_, nullptr)->on_closed(reason);
    fail_matching([](const QueuedRequest&) { return true; });
}

void StreamConnection::pump() {
    if (is_open()) launch_admitted();
    if (!is_open()) return;
    if (!backlog_ && !stream_->flush()) tasks_.spawn(write_backlog());
    if (observer_ == nullptr) return;
    traffic_.deadline = earliest_deadline();
    observer_->on_traffic(std::exchange(traffic_, {}));
}

void StreamConnection::launch_admitted() {
    update_window();
    while (const QueuedPtr request = scheduler_.next()) {
        request->stage = QueuedRequest::Stage::sent;
        request->sent_at = real_now();
        request->deadline = deadline_for(*request);
        launch(request);
    }
}

void StreamConnection::queue_frame(Bytes head, Slice payload) {
    stream_->queue(FrameType::message, std::move(head), std::move(payload));
    ++requests_;
}

void StreamConnection::on_answered(Instant sent_at) {
    traffic_.answered = std::max(sent_at, traffic_.answered.value_or(Instant()));
}

void StreamConnection::on_stray_reply() {
    if (++strays_ > most_strays) throw malformed("it keeps answering requests never made");
}

Task<> StreamConnection::before_break() {
    if (stream_->queued_frames() > most_unsent_frames) throw malformed("a flood of oplock breaks");
    co_await WaitQueue::yield();
}

Instant StreamConnection::earliest_deadline() const {
    Instant earliest = Instant::max();
    for (const auto& [id, request] : in_flight_) earliest = std::min(earliest, request->deadline);
    return earliest;
}

Task<> StreamConnection::write_backlog() {
    backlog_ = true;
    do {
        co_await watch_.writable();
    } while (!stream_->flush());
    backlog_ = false;
}

bool StreamConnection::upload_advanced() {
    // More than an ECHO, which a dead server's TCP would acknowledge too.
    constexpr std::uint64_t least_advance = 1024;
    const std::uint64_t delivered = stream_->bytes_delivered();
    const bool advanced = upload_mark_ && delivered >= *upload_mark_ + least_advance;
    upload_mark_.reset();
    if (delivered < stream_->bytes_sent()) upload_mark_ = delivered;
    return advanced && upload_mark_;
}

Task<> StreamConnection::read_frames() {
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
                co_await take_message(message_in(std::move(*frame)));
            }
            pump();
        }
    } catch (const Error& error) {
        close(error);
    }
}

}  // namespace cifsfuse::proto
