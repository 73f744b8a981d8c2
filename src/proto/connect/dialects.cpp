#include "proto/connect/dialects.h"

#include "proto/smb1/session/connector.h"
#include "proto/smb1/session/smb1_ipc.h"
#include "proto/smb1/smb1_backend.h"

namespace cifsfuse::proto {

namespace {

std::unique_ptr<Connector> make_connector(Dialer& dialer, Tickets& tickets) {
    return std::make_unique<smb1::Smb1Connector>(dialer, tickets);
}

}  // namespace

Task<std::shared_ptr<Session>> open_session(std::string server, ServerSettings settings) {
    return Session::connect(std::move(server), std::move(settings), make_connector);
}

Task<ConnectionPtr> probe_connection(std::string server, ServerSettings settings) {
    return Session::probe(std::move(server), std::move(settings), make_connector);
}

Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target) {
    return smb1::connect_backend(std::move(target));
}

bool has_pipes(const Session& session) {
    return smb1::has_pipes(session);
}

std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation) {
    return smb1::make_ipc(tree, generation);
}

}  // namespace cifsfuse::proto
