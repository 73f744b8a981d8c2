// Decides which queued request takes the next of the slots that the server offers.
//
// The last slot never goes to a request that can wait for an oplock break, and a request on a
// handle can always have it when no other is in flight. So the flush that ends a break always gets
// through, whatever priority its writes were queued with.
#pragma once

#include <array>
#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "proto/api/share.h"
#include "proto/session/generation.h"
#include "proto/session/pacer.h"
#include "proto/session/request_group.h"

namespace cifsfuse::proto {

// What a request can wait for at the server, which decides the slots that it may take.
enum class Lane : std::uint8_t {
    control,  // ECHO and logins: nothing
    handle,   // only the disk
    path,     // an oplock break, possibly of our own oplock
    parked,   // a change that may never come
};

// What the scheduler and the connection know of a request. Each dialect's requests derive from it.
struct QueuedRequest {
    Lane lane = Lane::path;
    Priority priority = Priority::normal;
    std::size_t weight = 0;  // the bytes that it moves, in both directions
    std::size_t cost = 1;    // the slots that it takes
    std::size_t load = 0;    // see Pacer::sent

    enum class Stage : std::uint8_t { queued, sent, written_off, retired };
    Stage stage = Stage::queued;
    Instant sent_at;
    Instant deadline = Instant::max();

    Generation generation = Generation::none;
    std::shared_ptr<RequestGroup> group;  // counts it until it is settled
    bool abandoned = false;
    std::optional<Error> failure;
    Event settled;
};

using QueuedPtr = std::shared_ptr<QueuedRequest>;

class Scheduler {
public:
    void set_window(std::size_t slots) { window_ = slots; }
    // While it is paused, only the control lane moves.
    void set_paused(bool paused) { paused_ = paused; }

    // The slots that are taken.
    [[nodiscard]] std::size_t in_flight() const { return in_flight_; }
    [[nodiscard]] bool can_park() const;
    void add(QueuedPtr request);
    // Takes the request to send now, if any may go. Those retired while queued are dropped.
    QueuedPtr next();
    // Frees the slots of one that is still to be answered, as an interim reply does in SMB2.
    void return_slots(QueuedRequest& request) { in_flight_ -= std::exchange(request.cost, 0); }
    // Frees the slot of one that next() gave.
    void release(const QueuedRequest& request, Duration latency);
    // Those still waiting, which stay queued.
    [[nodiscard]] std::vector<QueuedPtr> queued() const;

    // How much bulk data the link should have in flight.
    [[nodiscard]] std::size_t paced_bytes() const { return pacer_.limit(); }
    [[nodiscard]] Duration round_trip() const { return pacer_.round_trip(); }

private:
    struct Ticket {
        std::uint64_t number;
        QueuedPtr request;
    };
    using Queue = std::deque<Ticket>;
    static constexpr std::size_t lanes = 4;
    static constexpr std::size_t priorities = 3;

    [[nodiscard]] bool admits(const QueuedRequest& request, Priority priority) const;
    // Among the queues of one priority, going by the slots that another may take.
    Queue* oldest_admitted(Priority priority, Priority treated_as);
    Queue* choose();
    std::size_t& flying(Lane lane) { return flying_.at(static_cast<std::size_t>(lane)); }
    [[nodiscard]] std::size_t flying(Lane lane) const {
        return flying_.at(static_cast<std::size_t>(lane));
    }

    std::array<std::array<Queue, lanes>, priorities> queues_;
    std::array<std::size_t, lanes> flying_{};
    std::size_t in_flight_ = 0;
    std::size_t bulk_flying_ = 0;
    std::size_t window_ = 1;
    bool paused_ = false;
    std::uint64_t tickets_ = 0;
    int bulk_overtaken_ = 0;
    Pacer pacer_;
};

}  // namespace cifsfuse::proto
