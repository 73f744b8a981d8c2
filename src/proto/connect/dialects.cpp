#include "proto/connect/dialects.h"

#include "proto/connect/server_connector.h"
#include "proto/smb1/session/smb1_ipc.h"
#include "proto/smb1/smb1_backend.h"
#include "proto/smb2/session/smb2_ipc.h"
#include "proto/smb2/smb2_backend.h"

namespace cifsfuse::proto {

namespace {

std::unique_ptr<Connector> make_connector(Dialer& dialer, Tickets& tickets) {
    return std::make_unique<ServerConnector>(dialer, tickets);
}

}  // namespace

Task<std::shared_ptr<Session>> open_session(std::string server, ServerSettings settings) {
    return Session::connect(std::move(server), std::move(settings), make_connector);
}

Task<ConnectionPtr> probe_connection(std::string server, ServerSettings settings) {
    return Session::probe(std::move(server), std::move(settings), make_connector);
}

Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target) {
    const bool smb1 = is_smb1(target.tree.session->facts().dialect);
    return smb1 ? smb1::connect_backend(std::move(target))
                : smb2::connect_backend(std::move(target));
}

bool has_pipes(const Session& session) {
    return !is_smb1(session.facts().dialect) || smb1::has_pipes(session);
}

std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation) {
    return is_smb1(tree.server().dialect) ? smb1::make_ipc(tree, generation)
                                          : smb2::make_ipc(tree, generation);
}

}  // namespace cifsfuse::proto
