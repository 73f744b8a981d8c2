#pragma once

#include "proto/smb1/messages/info.h"
#include "proto/smb1/share/smb1_context.h"

namespace cifsfuse::proto::smb1 {

// Whether one kind of reply has the halves of its DOS times in the right order. Windows 9x swaps
// them in some. The core query gives its time as one number, and so can tell.
class DosTimeOrder {
public:
    explicit DosTimeOrder(bool needs_check) : checks_left_(needs_check ? most_checks : 0) {}

    // `decode` reads the reply in a given order. `core_query` is about the same file.
    template <class AnyReply, class Decode>
    Task<Metadata> read(Task<AnyReply> query, Decode decode, Task<Metadata> core_query) {
        std::optional<Task<Result<Metadata>>> checking;
        query.start();
        if (checks_left_ > 0) checking = started(attempt(std::move(core_query)));
        const AnyReply reply = co_await query;
        if (checking && reply.ok()) {
            Result<Metadata> core = co_await *checking;
            --checks_left_;
            if (core) {
                learn(decode(reply, commands::DosOrder::date_first).info.modified,
                      decode(reply, commands::DosOrder::time_first).info.modified,
                      core->info.modified);
            }
        }
        co_return decode(reply, order_);
    }

private:
    static constexpr int most_checks = 16;

    void learn(FileTime date_first, FileTime time_first, FileTime truth) {
        // The two queries may disagree about the time zone.
        const auto fits = [truth](FileTime time) { return abs(time - truth) < 25h; };
        if (truth == FileTime() || fits(date_first) == fits(time_first)) return;
        order_ = fits(date_first) ? commands::DosOrder::date_first : commands::DosOrder::time_first;
        checks_left_ = 0;
    }

    commands::DosOrder order_ = commands::DosOrder::date_first;
    int checks_left_;
};

}  // namespace cifsfuse::proto::smb1
