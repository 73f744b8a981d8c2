// The network between a client and a server, under a test's control.
//
// It runs on a thread of its own, and every method may be called from any other. A quirk that
// alters, adds or drops SMB1 messages spoils signatures, so use those with signing off.
#pragma once

#include <memory>
#include <string>

#include "support/network.h"
#include "support/relay/exchange.h"
#include "support/relay/wire.h"

namespace cifsfuse::test {

class Relay {
public:
    // Listens on port 445 of an address of its own. With a name it is an older machine: it listens
    // on 139, insists on a session request for that name, and tells the name when asked.
    explicit Relay(Endpoint server, const std::string& netbios_name = "");
    Relay(const Relay&) = delete;
    Relay& operator=(const Relay&) = delete;
    ~Relay();

    [[nodiscard]] const Endpoint& endpoint() const;

    // Quirks see a request in the order in which they were added.
    enum class QuirkId : std::size_t {};
    QuirkId add(Quirk quirk);
    void remove(QuirkId quirk);
    // Sees each oplock break from the server.
    void on_break(std::function<void(Passage&)> edit);
    // Runs `action` for each connection that a client has open.
    void with_links(const std::function<void(Link&)>& action);
    // Sends on what quirks have held.
    void release();

    void set_speed(LinkSpeed speed);
    // A pulled cable: nothing moves and nobody is told. Afterwards what was sent arrives.
    void set_silent(bool silent);
    // Whether new connections are accepted or refused.
    void set_listening(bool listening);
    // Resets every connection.
    void cut(ServerSide server_side = ServerSide::closed);
    // The server at last notices the connections that were left lingering.
    void end_lingering();

    // Totals since the start. An SMB2 frame counts once, as its counterpart in SMB1.
    [[nodiscard]] std::size_t connections() const;
    [[nodiscard]] std::size_t requests() const;
    [[nodiscard]] std::size_t requests(smb::Op op) const;
    // Handles on files, not folders, that clients hold now.
    [[nodiscard]] std::size_t open_files();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace cifsfuse::test
