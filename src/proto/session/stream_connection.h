// What the connections of all dialects do alike: moving frames over the stream, in the order that
// the scheduler chooses, and telling the observer how the server is keeping up.
#pragma once

#include "base/waiting.h"
#include "proto/net/stream.h"
#include "proto/session/connection.h"
#include "proto/session/scheduler.h"

namespace cifsfuse::proto {

class StreamConnection : public Connection {
public:
    explicit StreamConnection(std::unique_ptr<Stream> stream);

    void observe(ConnectionObserver* observer) override { observer_ = observer; }
    // While paused, only logins and ECHO are sent.
    void set_paused(bool paused);
    bool upload_advanced() override;
    void close(const Error& reason) override;
    [[nodiscard]] bool is_open() const override { return !close_reason_; }
    [[nodiscard]] const Error& close_reason() const override { return close_reason_.value(); }
    [[nodiscard]] SessionCounters counters() const override;

protected:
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
    [[nodiscard]] static Instant deadline_for(const QueuedRequest& request, Instant sent_at);
    [[nodiscard]] ConnectionObserver* observer() const { return observer_; }

    Scheduler scheduler_;

private:
    // Queues the frames of all the requests that the scheduler admits.
    virtual void launch_admitted() = 0;
    [[nodiscard]] virtual Instant earliest_deadline() const = 0;
    // An error closes the connection.
    virtual Task<> take_message(Slice message) = 0;
    virtual void fail_all() = 0;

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
