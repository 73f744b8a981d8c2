// What the SMB1 parts of a share have in common: sending requests, and what has been learnt of
// them.
#pragma once

#include "proto/share/backend.h"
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
using share::is_outage;
using share::Place;
using share::Reading;
namespace attribute = fscc::attribute;

class Smb1Context final : public share::ShareContext {
public:
    using ShareContext::ShareContext;

    [[nodiscard]] const Smb1Facts& server() const { return client_.server(); }
    [[nodiscard]] commands::Offsets offsets() const;
    TreeClient& client() { return client_; }
    Features& features() { return features_; }

    // Each of these tasks owns its arguments, and asks again briefly after a transient error.
    Task<Reply> call(Request request, CallOptions options);
    Task<TransactionReply> transact(Transaction transaction, CallOptions options);
    Task<Reply> call(const Place& place, Request request);
    Task<TransactionReply> transact(const Place& place, Transaction transaction);
    Task<TransactionReply> query(const Place& place, commands::QueryLevel level);
    Task<> set(const Place& place, commands::Setting setting);

private:
    [[nodiscard]] CallOptions options_for(const Place& place) const;

    TreeClient client_{tree()};
    Features features_;
};

}  // namespace cifsfuse::proto::smb1
