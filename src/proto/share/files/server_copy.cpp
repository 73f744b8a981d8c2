#include "proto/share/files/server_copy.h"

namespace cifsfuse::proto::share {

Task<std::uint64_t> ServerCopy::copy(OpenFile& source, ByteRange range, OpenFile& target,
                                     std::uint64_t offset) {
    const Bytes key = co_await key_of(source);
    std::uint64_t done = 0;
    while (done < range.size()) {
        const std::uint64_t length = std::min(range.size() - done, limits_.request);
        const ByteRange part{range.start + done, range.start + done + length};
        const TransactionReply reply = co_await target.transact(
            commands::copy_chunks(target.fid(), key, part, offset + done, limits_), Priority::bulk);
        if (reply.status == Status::invalid_parameter) {
            if (lower_limits(length)) continue;
            break;
        }
        // Reading and writing may yet work, and will give the true error if they do not.
        if (reply.status == Status::access_denied) break;
        if (!reply.ok() && to_error(reply.status).cause() == Cause::unsupported) {
            channel_.features().rule_out(Feature::server_copy);
            break;
        }
        const std::uint64_t copied = commands::decode_copy_chunks(reply, length);
        if (copied == 0) break;
        done += copied;
    }
    if (done == 0) throw not_offered("copying this range");
    co_return done;
}

Task<Bytes> ServerCopy::key_of(OpenFile& source) {
    const TransactionReply reply = co_await channel_.features().require(
        Feature::server_copy, source.transact(commands::request_resume_key(source.fid())));
    if (!reply.ok()) throw not_offered("copying this file");
    co_return commands::decode_resume_key(reply);
}

bool ServerCopy::lower_limits(std::uint64_t refused) {
    constexpr std::uint64_t least_worth_asking = 64 * 1024UL;
    if (refused <= least_worth_asking) return false;
    limits_.request = std::max(refused / 2, least_worth_asking);
    limits_.chunk = std::min(limits_.chunk, limits_.request);
    return true;
}

}  // namespace cifsfuse::proto::share
