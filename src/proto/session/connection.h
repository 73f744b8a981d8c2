// One connection to a server, as the code that replaces it after an outage sees it. Each dialect
// implements it. Once closed it stays closed. It belongs to the loop's thread.
#pragma once

#include "base/task.h"
#include "proto/auth/kerberos.h"
#include "proto/session/facts.h"
#include "proto/session/generation.h"
#include "proto/session/liveness.h"
#include "proto/wire/status.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto {

// Its calls must not destroy the connection.
class ConnectionObserver {
public:
    virtual ~ConnectionObserver() = default;
    virtual void on_traffic(const Traffic& traffic) = 0;
    // The connection is paused until someone logs in again on it.
    virtual void on_session_expired() = 0;
    // Comes before the failure of the requests in flight.
    virtual void on_closed(const Error& reason) = 0;
};

enum class TreeId : std::uint32_t {};

struct TreeRequest {
    std::string server;
    std::string share;
    Security security = Security::ntlmssp;
    Credentials credentials;  // for a server whose passwords belong to shares
};

struct GrantedTree {
    TreeId id{};
    TreeFacts facts;
};

class Connection {
public:
    virtual ~Connection() = default;

    [[nodiscard]] virtual const ServerFacts& facts() const = 0;
    // For names and paths: UTF-16 if that was negotiated, otherwise the code page.
    [[nodiscard]] virtual const TextCodec& text() const = 0;
    // The login to suggest once the server has refused `tried`, if there is one that it may take.
    [[nodiscard]] virtual std::optional<Security> security_to_try(Security tried,
                                                                  Status refusal) const = 0;

    // Fails with Cause::link_lost, and closes the connection, if the session has ended.
    virtual Task<GrantedTree> connect_tree(TreeRequest request) = 0;
    // Does not wait for the answer.
    virtual void disconnect_tree(TreeId tree) = 0;
    // Fails the requests of a tree that has ended. Those already sent keep their slots.
    virtual void fail_generation(Generation generation) = 0;
    // Gives a Kerberos session a new ticket, keeping its trees, handles and signing key.
    virtual Task<> renew_login(KerberosLogin& ticket) = 0;
    virtual Task<> log_off() = 0;

    virtual void observe(ConnectionObserver* observer) = 0;
    // Sends ECHO, unless one is already on its way.
    virtual void echo() = 0;
    // Whether the peer has taken more of a long upload since the last time that this was asked.
    virtual bool upload_advanced() = 0;
    [[nodiscard]] virtual SessionCounters counters() const = 0;

    virtual void close(const Error& reason) = 0;
    [[nodiscard]] virtual bool is_open() const = 0;
    [[nodiscard]] virtual const Error& close_reason() const = 0;
};

using ConnectionPtr = std::shared_ptr<Connection>;

// Bounds a step of the handshake, and blames its failure on what ended the connection.
template <class T>
Task<T> handshake_step(Duration limit, ConnectionPtr connection, Task<T> step) {
    Timer timer;
    timer.set(limit,
              [&] { connection->close(Error(ETIMEDOUT, "timed out waiting for an answer")); });
    Result<T> result = co_await attempt(std::move(step));
    if (result.failed_with(Cause::link_lost) && !connection->is_open()) {
        const Error& reason = connection->close_reason();
        throw Error(reason.code(), reason.what(),
                    reason.cause() == Cause::other || reason.cause() == Cause::unexplained
                        ? Cause::unreachable
                        : reason.cause());
    }
    co_return result.take();
}

}  // namespace cifsfuse::proto
