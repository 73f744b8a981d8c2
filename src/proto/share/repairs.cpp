#include "proto/share/repairs.h"

#include "base/log.h"

namespace cifsfuse::proto::share {

namespace {

// A repair that ends the connection this often is taken to be the cause.
constexpr int most_repair_tries = 24;

}  // namespace

Repairs::~Repairs() {
    for (const Repair& repair : pending_) {
        if (repair.damage.empty()) continue;
        log::error("{}: the share was unmounted before the server returned", repair.damage);
    }
}

Task<> Repairs::run(Generation generation) {
    const auto turn = co_await running_.lock();
    while (!pending_.empty()) {
        Repair& repair = pending_.front();
        const Result<void> outcome = co_await attempt(repair.run(generation));
        if (outcome.failed_with(Cause::link_lost)) {
            if (may_have_run(outcome.error())) ++repair.tries;
            if (repair.tries < most_repair_tries) co_return;
        }
        if (!outcome && !repair.damage.empty())
            log::error("{}: {}", repair.damage, outcome.error().what());
        pending_.pop_front();
    }
}

}  // namespace cifsfuse::proto::share
