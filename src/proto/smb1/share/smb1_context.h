// What the parts of an SMB1 share have in common: how requests are sent.
#pragma once

#include "proto/share/backend.h"
#include "proto/share/fallback.h"
#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/subcommands.h"
#include "proto/smb1/session/tree_client.h"
#include "proto/smb1/share/features.h"

namespace cifsfuse::proto::smb1 {

using fscc::DosChange;
using fscc::Metadata;
using share::answer_to;
using share::as_second_step;
using share::checked;
using share::decoded;
using share::Feature;
using share::Features;
using share::is_outage;
using share::no_plain_way;
using share::OpenFile;
using share::Place;
using share::prefer;
using share::Reading;
using share::require;
namespace attribute = fscc::attribute;

[[nodiscard]] inline share::HandleId id_of(Fid fid) {
    return {.volatile_part = static_cast<std::uint16_t>(fid)};
}
[[nodiscard]] inline Fid fid_of(share::HandleId id) {
    return static_cast<Fid>(id.volatile_part);
}
[[nodiscard]] inline Fid fid_of(const OpenFile& file) {
    return fid_of(file.id());
}

class Smb1Context final : public share::ShareContext {
public:
    using ShareContext::ShareContext;

    [[nodiscard]] const Smb1Facts& server() const { return client_.server(); }
    [[nodiscard]] commands::Offsets offsets() const;
    TreeClient& client() { return client_; }

    // Each of these tasks owns its arguments, and asks again briefly after a transient error.
    Task<Reply> call(Request request, CallOptions options);
    Task<TransactionReply> transact(Transaction transaction, CallOptions options);
    Task<Reply> call(const Place& place, Request request);
    Task<TransactionReply> transact(const Place& place, Transaction transaction);
    Task<TransactionReply> query(const Place& place, commands::QueryLevel level);
    Task<> set(const Place& place, commands::Setting setting);
    Task<Reply> call(OpenFile& file, Request request);
    Task<TransactionReply> transact(OpenFile& file, Transaction transaction,
                                    Priority priority = Priority::normal);
    Task<TransactionReply> query(OpenFile& file, commands::QueryLevel level);
    Task<> set(OpenFile& file, commands::Setting setting, Priority priority = Priority::normal);
    [[nodiscard]] static CallOptions options_for(const OpenFile& file,
                                                 Priority priority = Priority::normal) {
        return {
            .generation = file.place().generation, .priority = priority, .group = file.requests()};
    }

    Task<Slice> send_read(OpenFile& file, std::uint64_t offset, std::size_t length,
                          Priority priority) override;
    Task<std::size_t> send_write(OpenFile& file, std::uint64_t offset, Slice data,
                                 Priority priority) override;
    Task<Status> send_close(Place place, share::HandleId id,
                            std::shared_ptr<RequestGroup> group) override;
    Task<Status> send_acknowledgement(Generation generation, share::HandleId id,
                                      share::Grant kept) override;

private:
    [[nodiscard]] CallOptions options_for(const Place& place) const;

    TreeClient client_{tree()};
};

}  // namespace cifsfuse::proto::smb1
