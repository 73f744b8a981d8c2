#include "proto/session/session.h"

#include "proto/session/link.h"

namespace cifsfuse::proto {

Task<std::shared_ptr<Session>> Session::connect(std::string server, ServerSettings settings,
                                                ConnectorFactory make_connector) {
    auto link = std::make_unique<Link>(std::move(server), std::move(settings), make_connector);
    co_await link->open();
    co_return std::make_shared<Session>(std::move(link));
}

Task<ConnectionPtr> Session::probe(std::string server, ServerSettings settings,
                                   ConnectorFactory make_connector) {
    Link link(std::move(server), std::move(settings), make_connector);
    co_return co_await link.probe();
}

Session::Session(std::unique_ptr<Link> link) : link_(std::move(link)) {}

Session::~Session() = default;

const std::string& Session::server() const {
    return link_->server();
}

const ServerSettings& Session::settings() const {
    return link_->settings();
}

const ServerFacts& Session::facts() const {
    return link_->connection()->facts();
}

const TextCodec& Session::text() const {
    return link_->connection()->text();
}

const ConnectionPtr& Session::connection() const {
    return link_->connection();
}

LinkHealth Session::health() const {
    return link_->health();
}

bool Session::login_rejected() const {
    const std::optional<Outage>& outage = link_->outage();
    return outage && outage->refusal && outage->refusal->cause() == Cause::login_rejected;
}

SessionCounters Session::counters() const {
    return link_->counters();
}

Task<Error> Session::explain_denial(Error failure) {
    return link_->explain_denial(std::move(failure));
}

void Session::change_login(Login login) {
    link_->change_login(std::move(login));
}

Task<> Session::close() {
    return link_->close();
}

}  // namespace cifsfuse::proto
