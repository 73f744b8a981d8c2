#include "proto/session/scheduler.h"

namespace cifsfuse::proto {

namespace {

constexpr std::size_t slots_per_parked = 4;
constexpr std::size_t slots_per_kept_from_bulk = 8;
constexpr int most_overtakes = 8;
constexpr double normal_allowance = 2;

}  // namespace

bool Scheduler::can_park() const {
    std::size_t parked = flying(Lane::parked);
    for (const auto& by_lane : queues_) {
        parked += by_lane[static_cast<std::size_t>(Lane::parked)].size();
    }
    return parked < window_ / slots_per_parked;
}

void Scheduler::add(QueuedPtr request) {
    const Lane lane = request->lane;
    const Priority priority = lane == Lane::control ? Priority::urgent : request->priority;
    queues_.at(static_cast<std::size_t>(priority))
        .at(static_cast<std::size_t>(lane))
        .push_back({++tickets_, std::move(request)});
}

bool Scheduler::admits(const QueuedRequest& request, Priority priority) const {
    const Lane lane = request.lane;
    if (in_flight_ + request.cost > window_) return false;
    if (lane == Lane::control) return true;
    if (paused_) return false;
    if (lane == Lane::handle && (priority == Priority::urgent || flying(Lane::handle) == 0)) {
        return true;
    }
    const auto leaves_free = [&](std::size_t slots) {
        return in_flight_ == 0 || in_flight_ + request.cost + slots <= window_;
    };
    if (priority != Priority::bulk) {
        // Enough large reads or writes would delay a break as surely as bulk ones.
        const bool transfer = lane == Lane::handle && request.weight >= Pacer::least_transfer;
        return leaves_free(1) && (!transfer || pacer_.has_room(normal_allowance));
    }
    return leaves_free(1 + window_ / slots_per_kept_from_bulk) && pacer_.has_room();
}

Scheduler::Queue* Scheduler::oldest_admitted(Priority priority, Priority treated_as) {
    Queue* oldest = nullptr;
    for (Queue& queue : queues_.at(static_cast<std::size_t>(priority))) {
        while (!queue.empty() && queue.front().request->stage == QueuedRequest::Stage::retired) {
            queue.pop_front();
        }
        if (queue.empty() || !admits(*queue.front().request, treated_as)) continue;
        if (oldest == nullptr || queue.front().number < oldest->front().number) oldest = &queue;
    }
    return oldest;
}

Scheduler::Queue* Scheduler::choose() {
    if (Queue* urgent = oldest_admitted(Priority::urgent, Priority::urgent)) return urgent;
    Queue* normal = oldest_admitted(Priority::normal, Priority::normal);
    if (normal == nullptr) return oldest_admitted(Priority::bulk, Priority::bulk);

    // Normal requests can keep the window too full for bulk ever to be admitted, so now and then
    // bulk takes a slot that was meant for one of them.
    Queue* bulk = pacer_.has_room() || bulk_flying_ == 0
                      ? oldest_admitted(Priority::bulk, Priority::normal)
                      : nullptr;
    if (bulk == nullptr || ++bulk_overtaken_ <= most_overtakes) return normal;
    bulk_overtaken_ = 0;
    return bulk;
}

QueuedPtr Scheduler::next() {
    Queue* queue = choose();
    if (queue == nullptr) return nullptr;
    QueuedPtr request = std::move(queue->front().request);
    queue->pop_front();
    in_flight_ += request->cost;
    ++flying(request->lane);
    if (request->priority == Priority::bulk) ++bulk_flying_;
    request->load = pacer_.sent(request->weight);
    return request;
}

void Scheduler::release(const QueuedRequest& request, Duration latency) {
    in_flight_ -= request.cost;
    --flying(request.lane);
    if (request.priority == Priority::bulk) --bulk_flying_;
    pacer_.answered(request.weight, request.load, latency);
}

std::vector<QueuedPtr> Scheduler::queued() const {
    std::vector<QueuedPtr> all;
    for (const auto& by_lane : queues_) {
        for (const Queue& queue : by_lane) {
            for (const Ticket& ticket : queue) all.push_back(ticket.request);
        }
    }
    return all;
}

}  // namespace cifsfuse::proto
