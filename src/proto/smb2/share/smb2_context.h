// What the parts of an SMB2 share have in common: how a place becomes a CREATE, and how requests
// are sent.
#pragma once

#include <list>

#include "proto/share/backend.h"
#include "proto/smb2/messages/create.h"
#include "proto/smb2/session/tree_client.h"
#include "proto/smb2/share/open_handles.h"

namespace cifsfuse::proto::smb2 {

using fscc::DosChange;
using fscc::Metadata;
using share::answer_to;
using share::checked;
using share::decoded;
using share::is_outage;
using share::Place;

// It gives no name, so it cannot be told from other servers without leases.
[[nodiscard]] bool may_be_impacket(const Smb2Facts& server);

class Smb2Context : public share::ShareContext {
public:
    Smb2Context(const std::shared_ptr<Tree>& tree, const share::ShareTarget& target);

    [[nodiscard]] const Smb2Facts& server() const { return client_.server(); }
    [[nodiscard]] TreeClient& client() { return client_; }
    [[nodiscard]] OpenHandles& handles() { return handles_; }

    // From the root of the share, as a rename names its target.
    [[nodiscard]] std::string_view relative_path(const Place& place) const;
    // The one way from a place to a CREATE, which adds what DFS and snapshots need.
    [[nodiscard]] Request create_at(const Place& place, Create create) const;
    [[nodiscard]] static CallOptions options_for(const Place& place);
    // The lease context for that key, in the dialect's form.
    [[nodiscard]] Grant lease(LeaseKey key, Rights rights) const;
    // For an answer that has to come in one piece.
    [[nodiscard]] std::size_t room_for_one_credit() const;

    // Both try again after a passing error of the first request.
    Task<Reply> call(Request request, CallOptions options);
    Task<std::vector<Reply>> call_together(std::vector<Request> requests, CallOptions options);

    // A CLOSE that nobody awaits, which after_our_closes() knows of.
    void close_in_background(Task<> closing);
    // Runs a change that an open handle would stand in the way of, and runs it again if it failed
    // while one of ours was still being closed. Those have been answered when it ends.
    Task<> after_our_closes(std::function<Task<>()> change);

private:
    using Closes = std::list<std::shared_ptr<Event>>;
    Task<> track(Task<> closing);

    TreeClient client_;
    OpenHandles handles_;
    Closes closes_;
};

}  // namespace cifsfuse::proto::smb2
