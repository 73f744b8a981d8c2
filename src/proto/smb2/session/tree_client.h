// Sends requests on a tree that speaks SMB2, and notices when the server has ended it.
#pragma once

#include "proto/session/tree.h"
#include "proto/smb2/session/smb2_connection.h"

namespace cifsfuse::proto::smb2 {

class TreeClient {
public:
    // The tree must outlive it.
    explicit TreeClient(Tree& tree) : tree_(tree) {}

    // The latest, which is closed during an outage.
    [[nodiscard]] const Smb2Connection& connection() const;
    [[nodiscard]] const Smb2Facts& server() const { return connection().facts(); }

    // A refusal is a reply like any other. The end of the generation is Cause::link_lost.
    Task<Reply> call(Request request, CallOptions options);
    // In one frame, with a reply for each.
    Task<std::vector<Reply>> call_together(std::vector<Request> requests, CallOptions options);

    void listen_for_breaks(BreakListener listener);

private:
    Tree& tree_;
    std::shared_ptr<BreakListener> break_listener_;
    Generation routed_ = Generation::none;
};

}  // namespace cifsfuse::proto::smb2
