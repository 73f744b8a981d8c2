#include "proto/smb1/share/smb1_context.h"

#include <array>

#include "base/log.h"

namespace cifsfuse::proto::smb1 {

namespace {

Status status_in(const Reply& reply) {
    return reply.status();
}

Status status_in(const TransactionReply& reply) {
    return reply.status;
}

template <class Send>
auto retrying(std::shared_ptr<RequestGroup> group, Send send) -> decltype(send()) {
    for (const Duration pause : share::pauses_after_transient_error) {
        auto reply = co_await send();
        if (!is_transient(status_in(reply))) co_return reply;
        // The handle must not be closed, and its number given to another file, meanwhile.
        const RequestGroup::Member pausing(group.get());
        co_await sleep_for(pause);
    }
    co_return co_await send();
}

}  // namespace

commands::Offsets Smb1Context::offsets() const {
    return server().has(Capability::large_files) ? commands::Offsets::wide
                                                 : commands::Offsets::narrow;
}

CallOptions Smb1Context::options_for(const Place& place) const {
    return {.generation = place.generation,
            .priority = place.priority,
            .dfs_path = place.in_dfs,
            .snapshot_path = settings().snapshot.has_value(),
            .case_sensitive = posix_paths() || place.exact_case,
            .subject = log::enabled(log::Level::debug) ? place.path : ""};
}

Task<Reply> Smb1Context::call(Request request, CallOptions options) {
    const std::shared_ptr<RequestGroup> group = options.group;
    return retrying(group, [this, request = std::move(request), options = std::move(options)] {
        return client_.call(request, options);
    });
}

Task<TransactionReply> Smb1Context::transact(Transaction transaction, CallOptions options) {
    const std::shared_ptr<RequestGroup> group = options.group;
    options.is_query = commands::is_query(transaction);
    return retrying(group, [this, sent = std::move(transaction), options = std::move(options)] {
        return client_.transact(sent, options);
    });
}

Task<Reply> Smb1Context::call(const Place& place, Request request) {
    return call(std::move(request), options_for(place));
}

Task<TransactionReply> Smb1Context::transact(const Place& place, Transaction transaction) {
    return transact(std::move(transaction), options_for(place));
}

Task<TransactionReply> Smb1Context::query(const Place& place, commands::QueryLevel level) {
    return transact(place, commands::query_path(text(), place.path, level));
}

Task<> Smb1Context::set(const Place& place, commands::Setting setting) {
    return checked(transact(place, commands::set_path(text(), place.path, std::move(setting))));
}

}  // namespace cifsfuse::proto::smb1
