#include "proto/share/files/server_copy.h"

#include "proto/share/fallback.h"

namespace cifsfuse::proto::share {

Task<std::uint64_t> ServerCopy::copy(OpenFile& source, ByteRange range, OpenFile& target,
                                     std::uint64_t offset) {
    if (channel_.features().lacks(Feature::copy_chunks)) throw not_offered("copying");
    const Bytes key = co_await key_of(source);
    std::uint64_t done = 0;
    while (done < range.size()) {
        const std::uint64_t length = std::min(range.size() - done, limits_.request);
        const ByteRange part{range.start + done, range.start + done + length};
        Result<std::uint64_t> answer =
            co_await answer_to(require(channel_, Feature::copy_chunks,
                                       copy_part(key, part, target, offset + done), "copying"));
        if (!answer && status_of(answer.error()) == Status::invalid_parameter &&
            lower_limits(length)) {
            continue;
        }
        // Reading and writing may yet work, and will give the true error if they do not.
        const std::uint64_t copied = answer ? *answer : 0;
        if (copied == 0) break;
        done += copied;
    }
    if (done == 0) throw not_offered("copying this range");
    co_return done;
}

Task<std::uint64_t> ServerCopy::copy_part(const Bytes& key, ByteRange range, OpenFile& target,
                                          std::uint64_t offset) {
    const TransactionReply reply = co_await target.transact(
        commands::copy_chunks(target.fid(), key, range, offset, limits_), Priority::bulk);
    co_return commands::decode_copy_chunks(reply, range.size());
}

Task<Bytes> ServerCopy::key_of(OpenFile& source) {
    Result<Bytes> key = co_await answer_to(
        require(channel_, Feature::resume_key,
                decoded(source.transact(commands::request_resume_key(source.fid())),
                        commands::decode_resume_key),
                "copying"));
    if (!key) throw not_offered("copying this file");
    co_return key.take();
}

bool ServerCopy::lower_limits(std::uint64_t refused) {
    constexpr std::uint64_t least_worth_asking = 64 * 1024UL;
    if (refused <= least_worth_asking) return false;
    limits_.request = std::max(refused / 2, least_worth_asking);
    limits_.chunk = std::min(limits_.chunk, limits_.request);
    return true;
}

}  // namespace cifsfuse::proto::share
