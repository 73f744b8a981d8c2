// What the connections of all dialects do alike: moving frames over the stream, in the order that
// the scheduler chooses, settling each request once, and telling the observer how the server is
// keeping up.
#pragma once

#include <unordered_map>

#include "base/waiting.h"
#include "proto/net/stream.h"
#include "proto/session/connection.h"
#include "proto/session/scheduler.h"

namespace cifsfuse::proto {

class StreamConnection : public Connection, public std::enable_shared_from_this<StreamConnection> {
public:
    explicit StreamConnection(std::unique_ptr<Stream> stream);

    // Ends once the request has its replies. Throws Cause::link_lost, or why it cannot be sent.
    Task<> perform(QueuedPtr request);
    void fail_generation(Generation generation) override;

    void observe(ConnectionObserver* observer) override { observer_ = observer; }
    // While paused, only logins and ECHO are sent.
    void set_paused(bool paused);
    bool upload_advanced() override;
    void close(const Error& reason) override;
    [[nodiscard]] bool is_open() const override { return !close_reason_; }
    [[nodiscard]] const Error& close_reason() const override { return close_reason_.value(); }
    [[nodiscard]] SessionCounters counters() const override;

protected:
    // It leaves with a later pump().
    void submit(const QueuedPtr& request);
    // Only the first call counts.
    void settle(const QueuedPtr& request, std::optional<Error> failure);
    // Sends all that may go, and tells the observer where things stand.
    void pump();
    // It leaves with the next pump().
    void queue_frame(Bytes head, Slice payload);
    void on_answered(Instant sent_at);
    // Throws for a reply to nothing, once there have been too many in a row.
    void on_stray_reply();
    void on_expected_reply() { strays_ = 0; }
    // Lets the tasks that earlier replies woke go first: one may be opening or closing that handle.
    Task<> before_break();
    [[nodiscard]] Instant earliest_deadline() const;
    [[nodiscard]] ConnectionObserver* observer() const { return observer_; }

    Scheduler scheduler_;
    // Under the id of each reply that is due.
    std::unordered_map<std::uint64_t, QueuedPtr> in_flight_;

private:
    // Throws if the server cannot take it.
    virtual void check_request(const QueuedRequest& request) const = 0;
    // For a dialect whose window changes.
    virtual void update_window() {}
    // Queues its frame, and enters it in `in_flight_`.
    virtual void launch(const QueuedPtr& request) = 0;
    // An error closes the connection.
    virtual Task<> take_message(Slice message) = 0;
    // Its task has been destroyed, at whatever stage.
    virtual void abandon(const QueuedPtr& request) = 0;
    virtual void on_settled(const QueuedPtr& request) = 0;

    void launch_admitted();
    void fail_matching(const std::function<bool(const QueuedRequest&)>& matches);
    Task<> write_backlog();
    Task<> read_frames();

    std::unique_ptr<Stream> stream_;
    DescriptorWatch watch_;
    ConnectionObserver* observer_ = nullptr;
    std::optional<Error> close_reason_;
    bool backlog_ = false;
    int strays_ = 0;
    Traffic traffic_;
    std::optional<std::uint64_t> upload_mark_;
    std::uint64_t requests_ = 0;
    TaskGroup tasks_;
};

// Sends a message on a stream that has no connection yet, and yields the answer. That is how a
// dialect is chosen. A failure of the link has Cause::unreachable.
Task<Slice> exchange_on(Stream& stream, Bytes message, Duration limit);

}  // namespace cifsfuse::proto
