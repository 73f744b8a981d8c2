#include "proto/share/server_copy.h"

#include "proto/share/context.h"

namespace cifsfuse::proto::share {

Task<std::uint64_t> ServerCopy::copy(ByteRange range, std::uint64_t offset, SendChunks send) {
    std::uint64_t done = 0;
    bool has_adopted = false;
    while (done < range.size()) {
        const std::uint64_t length = std::min(range.size() - done, limits_.request);
        const ByteRange part{range.start + done, range.start + done + length};
        const fscc::CopyLimits tried = limits_;
        Result<std::uint64_t> copied = co_await answer_to(send(part, offset + done, limits_));
        const bool too_much = !copied && status_of(copied.error()) == Status::invalid_parameter;
        const bool told_limits = limits_ != tried && !std::exchange(has_adopted, true);
        if (too_much && (told_limits || lower_limits(length))) continue;
        // Reading and writing may yet work, and will give the true error if they do not.
        if (!copied || *copied == 0) break;
        done += *copied;
    }
    if (done == 0) throw not_offered("copying this range");
    co_return done;
}

bool ServerCopy::lower_limits(std::uint64_t refused) {
    constexpr std::uint64_t least_worth_asking = 64 * 1024UL;
    if (refused <= least_worth_asking) return false;
    limits_.request = std::max(refused / 2, least_worth_asking);
    limits_.chunk = std::min(limits_.chunk, limits_.request);
    return true;
}

}  // namespace cifsfuse::proto::share
