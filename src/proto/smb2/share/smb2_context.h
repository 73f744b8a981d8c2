// What the parts of an SMB2 share have in common: how a place becomes a CREATE, and how requests
// are sent.
#pragma once

#include "proto/share/backend.h"
#include "proto/share/fallback.h"
#include "proto/share/open_file.h"
#include "proto/smb2/messages/create.h"
#include "proto/smb2/messages/info.h"
#include "proto/smb2/messages/io.h"
#include "proto/smb2/session/tree_client.h"

namespace cifsfuse::proto::smb2 {

using fscc::DosChange;
using fscc::Metadata;
using share::answer_to;
using share::checked;
using share::decoded;
using share::Effect;
using share::Feature;
using share::is_closed;
using share::is_outage;
using share::OpenFile;
using share::Place;

class Smb2Context final : public share::ShareContext {
public:
    Smb2Context(const std::shared_ptr<Tree>& tree, const share::ShareTarget& target);

    [[nodiscard]] const Smb2Facts& server() const { return client_.server(); }
    [[nodiscard]] TreeClient& client() { return client_; }

    // From the root of the share, as a rename names its target.
    [[nodiscard]] std::string_view relative_path(const Place& place) const;
    // The one way from a place to a CREATE, which adds what DFS and snapshots need.
    [[nodiscard]] Request create_at(const Place& place, Create create) const;
    [[nodiscard]] static CallOptions options_for(const Place& place);
    // The lease context for that key, in the dialect's form.
    [[nodiscard]] Grant lease(LeaseKey key, Caching rights) const;
    // For an answer that has to come in one piece.
    [[nodiscard]] std::size_t room_for_one_credit() const;

    // Both try again after a passing error of the first request.
    Task<Reply> call(Request request, CallOptions options);
    Task<std::vector<Reply>> call_together(std::vector<Request> requests, CallOptions options);

    Task<Reply> call(OpenFile& file, Request request, Priority priority = Priority::normal,
                     std::optional<Request> undo = {});
    // `make` gets the size, which is at most `wanted` and within the credits that we have.
    Task<Reply> call_sized(OpenFile& file, std::size_t wanted,
                           std::function<Request(std::size_t)> make, Priority priority);
    Task<Slice> control(OpenFile& file, std::uint32_t code, Bytes input, std::size_t room);

    Task<Slice> send_read(OpenFile& file, std::uint64_t offset, std::size_t length,
                          Priority priority) override;
    Task<std::size_t> send_write(OpenFile& file, std::uint64_t offset, Slice data,
                                 Priority priority) override;
    Task<Status> send_close(Place place, Fid id, std::shared_ptr<RequestGroup> group) override;
    Task<Status> send_acknowledgement(Generation generation, Fid id, Grant kept) override;

private:
    TreeClient client_;
};

}  // namespace cifsfuse::proto::smb2
