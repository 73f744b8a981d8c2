#include "proto/smb1/share/smb1_context.h"

#include "base/log.h"
#include "proto/smb1/messages/open.h"

namespace cifsfuse::proto::smb1 {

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
    auto send = [this, request = std::move(request), options = std::move(options)] {
        return client_.call(request, options);
    };
    return share::retrying(group, std::move(send), &Reply::status);
}

Task<TransactionReply> Smb1Context::transact(Transaction transaction, CallOptions options) {
    const std::shared_ptr<RequestGroup> group = options.group;
    options.is_query = commands::is_query(transaction);
    auto send = [this, sent = std::move(transaction), options = std::move(options)] {
        return client_.transact(sent, options);
    };
    return share::retrying(group, std::move(send), &TransactionReply::status);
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

Task<Reply> Smb1Context::call(OpenFile& file, Request request) {
    co_return co_await call(std::move(request), options_for(file));
}

Task<TransactionReply> Smb1Context::transact(OpenFile& file, Transaction transaction,
                                             Priority priority) {
    co_return co_await transact(std::move(transaction), options_for(file, priority));
}

Task<TransactionReply> Smb1Context::query(OpenFile& file, commands::QueryLevel level) {
    return transact(file, commands::query_file(fid_of(file), level));
}

Task<> Smb1Context::set(OpenFile& file, commands::Setting setting, Priority priority) {
    return checked(transact(file, commands::set_file(fid_of(file), std::move(setting)), priority));
}

Task<Slice> Smb1Context::send_read(OpenFile& file, std::uint64_t offset, std::size_t length,
                                   Priority priority) {
    CallOptions options = options_for(file, priority);
    options.reply_size = length;
    const Reply reply = co_await call(commands::read_andx(fid_of(file), offset, length, offsets()),
                                      std::move(options));
    co_return commands::decode_read(reply, length);
}

Task<std::size_t> Smb1Context::send_write(OpenFile& file, std::uint64_t offset, Slice data,
                                          Priority priority) {
    const Reply reply = co_await call(commands::write_andx(fid_of(file), offset, data, offsets()),
                                      options_for(file, priority));
    co_return commands::decode_write(reply, data.size());
}

// Losing the link closes the file too.
Task<Status> Smb1Context::send_close(Place place, share::HandleId id,
                                     std::shared_ptr<RequestGroup> group) {
    const CallOptions options{
        .generation = place.generation, .priority = place.priority, .group = std::move(group)};
    Result<Reply> reply = co_await attempt(client_.call(commands::close(fid_of(id)), options));
    co_return !reply && is_outage(reply.error()) ? Status::success : reply.take().status();
}

// It has no reply, and needs no request slot.
Task<Status> Smb1Context::send_acknowledgement(Generation generation, share::HandleId id,
                                               share::Grant kept) {
    client_.send_one_way(commands::release_oplock(fid_of(id), kept.rights), generation);
    co_return Status::success;
}

}  // namespace cifsfuse::proto::smb1
