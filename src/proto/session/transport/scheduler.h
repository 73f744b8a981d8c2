// Decides which queued request takes the next of the server's MaxMpxCount slots.
//
// The last slot never goes to a request that can wait for an oplock break, and a request on a
// handle can always have it when no other is in flight. So the flush that ends a break always gets
// through, whatever priority its writes were queued with.
#pragma once

#include <array>
#include <deque>

#include "proto/session/transport/exchange.h"
#include "proto/session/transport/pacer.h"

namespace cifsfuse::proto {

class Scheduler {
public:
    void set_window(std::size_t slots) { window_ = slots; }
    // While it is paused, only the control lane moves.
    void set_paused(bool paused) { paused_ = paused; }

    [[nodiscard]] bool can_park() const;
    void add(ExchangePtr exchange);
    // Takes the exchange to send now, if any may go. Those retired while queued are dropped.
    ExchangePtr next();
    // Frees the slot of one that next() gave.
    void release(const Exchange& exchange, Duration latency);
    // Those still waiting, which stay queued.
    [[nodiscard]] std::vector<ExchangePtr> queued() const;

    [[nodiscard]] Duration round_trip() const { return pacer_.round_trip(); }

private:
    struct Ticket {
        std::uint64_t number;
        ExchangePtr exchange;
    };
    using Queue = std::deque<Ticket>;
    static constexpr std::size_t lanes = 4;
    static constexpr std::size_t priorities = 3;

    [[nodiscard]] bool admits(const Exchange& exchange, Priority priority) const;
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
