#include "proto/session/tickets.h"

#include "base/log.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration ticket_limit = 15s;
constexpr Duration renewal_margin = 5min;

}  // namespace

Task<std::shared_ptr<KerberosLogin>> Tickets::fetch() {
    using Ticket = std::shared_ptr<KerberosLogin>;
    Keepalive::Job<Ticket> job = [host = server_, owner = owner_](const Stop& stop) {
        const auto ticket = stop.call<Ticket>([=] { return KerberosLogin::begin(host, owner); },
                                              real_now() + ticket_limit);
        if (!ticket) {
            throw Error(ETIMEDOUT, "timed out waiting for the Kerberos KDC", Cause::unreachable);
        }
        return *ticket;
    };
    return keepalive_.run(std::move(job));
}

Task<std::shared_ptr<KerberosLogin>> Tickets::fetch_for_login() {
    std::shared_ptr<KerberosLogin> ticket = co_await fetch();
    ticket_end_ = now() + ticket->lifetime();
    co_return ticket;
}

Task<> Tickets::keep_fresh(ConnectionPtr connection) {
    for (;;) {
        const Duration left = ticket_end_ - now();
        const Duration pause =
            left > 0s ? std::max<Duration>({left - renewal_margin, left / 2, 1s}) : 30s;
        co_await sleep_for(pause);
        auto ticket = co_await attempt(fetch());
        if (!ticket) {
            log::debug("cannot renew the session: {}", ticket.error().what());
            continue;
        }
        // The cache hands out the same ticket until its owner renews it. Lifetimes are whole
        // seconds.
        const Instant end = now() + (*ticket)->lifetime();
        if (end <= ticket_end_ + 2s) continue;
        const Result<void> renewed = co_await attempt(connection->renew_login(**ticket));
        if (!renewed) co_return connection->close(renewed.error());
        ticket_end_ = end;
    }
}

}  // namespace cifsfuse::proto
