// What has been learnt about the optional requests of one share. It only decides: fallback.h sends.
#pragma once

#include <map>

#include "base/suspension.h"
#include "proto/session/generation.h"
#include "proto/wire/status.h"

namespace cifsfuse::proto::share {

enum class Effect : std::uint8_t {
    query,    // one request that changes nothing, so the plain way can be tried beside it
    listing,  // changes nothing, but may take any number of requests
    change,   // may take effect although no answer comes
};

// Without it a mount is less safe or shows less, so a bad network must not soon cost it.
inline constexpr unsigned essential = 1;
// Its ordinary errors are believed from the start, since its plain way may answer a denial as if
// nothing were there.
inline constexpr unsigned trusted = 2;

// One use of an optional command or information level. A server may get one use of a command right
// and another wrong, so each is learnt by itself.
struct Feature {
    std::string_view name;  // completes "doing without"
    Effect effect = Effect::change;
    unsigned flags = 0;
    int decisive_failures = 3;  // in a row: an odd answer may be about one file
};

class Features {
public:
    // It is not to be sent: the server does not announce it, or has lately shown that it lacks it.
    [[nodiscard]] bool lacks(Feature feature) const;
    [[nodiscard]] bool has_worked(Feature feature) const { return record_of(feature).works; }
    // The plain way is to be taken instead, if there is one.
    [[nodiscard]] bool is_suspect(Feature feature) const;
    [[nodiscard]] bool is_worth_trying(Feature feature) const {
        return !lacks(feature) && !is_suspect(feature);
    }
    // Whether a suspect one is tried all the same, if there is no plain way.
    [[nodiscard]] bool gets_last_try(Feature feature) const;
    // Whether a late answer may be given up for the plain way's.
    [[nodiscard]] bool may_be_raced(Feature feature) const;
    // Whether the plain way would fail in the same way.
    [[nodiscard]] bool is_conclusive(Feature feature, const Error& error) const;

    [[nodiscard]] std::vector<std::string> suspended() const;

    // By what the server announces, or by an option. Nothing else lasts for good.
    void rule_out(Feature feature) { record_of(feature).ruled_out = true; }
    void on_success(Feature feature);
    // The connection ended under the request, which may or may not have been the cause.
    void on_lost(Feature feature, Generation generation);
    // The request is known to have been the cause.
    void on_fatal(Feature feature);
    // The plain way has succeeded, in `took`, while the feature was suspect.
    void on_replaced(Feature feature, Duration took);
    // It has failed by its own fault: the plain way has then succeeded, say.
    void on_failure(Feature feature, const Error& failure);
    // The feature has failed and there is no plain way. Yields the error for the caller.
    [[nodiscard]] Error on_no_fallback(Feature feature, const Error& failure);

private:
    struct Record {
        Suspension suspension;
        bool works = false;
        bool ruled_out = false;
        bool is_missing = false;  // during the suspension
        // Both since the last success.
        int failures = 0;
        int losses = 0;
        Generation lost_in = Generation::none;
        Instant lost_at;
        // Without a plain way, it is tried again now and then: the cause may have been a slow disk.
        Instant next_try;
        Duration between_tries = 30s;

        [[nodiscard]] int recent_losses() const;
        void set_losses(int count);
    };

    [[nodiscard]] Record& record_of(Feature feature) const;
    void give_up(Feature feature, std::string_view reason, Duration at_least = 30s);

    mutable std::map<std::string, Record, std::less<>> records_;  // made when first asked about
};

}  // namespace cifsfuse::proto::share
