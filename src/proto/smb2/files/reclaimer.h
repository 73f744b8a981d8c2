// Gets durable handles back after an outage (MS-SMB2 3.2.4.4).
#pragma once

#include <set>

#include "proto/smb2/share/compounder.h"

namespace cifsfuse::proto::smb2 {

// All that it takes to ask for one.
struct LostHandle {
    std::string path;
    Create create;  // with the durability that names it, and the grant that it had
    std::weak_ptr<Session> session;
};

class Reclaimer {
public:
    Reclaimer(Smb2Context& context, Compounder& compounder)
        : context_(context), compounder_(compounder) {}

    // One try. Nothing if the server refuses, which is normal.
    Task<std::optional<Compound>> reclaim(Generation generation, LostHandle lost);
    // Nobody wants it, but its locks would linger. It is reclaimed and closed before anything else
    // is sent after the outage.
    void discard(LostHandle lost);

    // The next open of such a file may give the time that it had before the outage.
    [[nodiscard]] bool has_stale_time(const std::string& path) const {
        return stale_times_.contains(path);
    }
    void on_time_checked(const std::string& path) { stale_times_.erase(path); }

private:
    using Unwanted = std::list<LostHandle>;
    enum class Cost : bool { no_handle, any };  // that hanging up may have

    Task<> clear_leftover(Place place, std::optional<LeaseKey> key);
    // Nothing if the server cannot be asked, or does not say.
    Task<std::optional<bool>> still_has_lease(Place place, std::optional<LeaseKey> key);
    Task<bool> hang_up_if_stuck(Place place, Duration patience, Cost cost);
    Task<> close_unwanted(Generation generation);
    Task<> close_one(Generation generation, Unwanted::iterator lost);

    Smb2Context& context_;
    Compounder& compounder_;
    Unwanted unwanted_;
    std::set<std::string> stale_times_;
};

}  // namespace cifsfuse::proto::smb2
