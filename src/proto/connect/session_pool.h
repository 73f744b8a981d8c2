// One session for each server, and the one place that decides which login a server is offered.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/waiting.h"
#include "proto/api/entries.h"
#include "proto/api/reports.h"
#include "proto/session/session.h"

namespace cifsfuse::proto {

// A server, and how the client came to it.
struct Host {
    std::string name;
    bool browsed = false;   // by way of `//`, so the user's password is not for it
    bool referred = false;  // by a DFS referral, so a weak login is not for it
    bool sealed = false;    // it has denied something over SMB1, perhaps for want of encryption
    std::string seen_at;    // the address at which a survey found it
};

// A browsed host is left with no credentials, and with a Login::reload that finds its stored ones.
[[nodiscard]] ServerSettings settings_for(const Host& host, const ClientSettings& chosen);
// For a login that sends neither a user name nor a password.
[[nodiscard]] ServerSettings anonymous(ServerSettings settings);

class SessionPool {
public:
    // A failed connection is reported again, without a new attempt, for `failure_memory`.
    explicit SessionPool(ClientSettings settings, Duration failure_memory = 5s)
        : settings_(std::move(settings)), failure_memory_(failure_memory) {}

    [[nodiscard]] const ClientSettings& settings() const { return settings_; }

    // Callers share one attempt, which goes on if they give up. A password that the server has
    // rejected is not sent to it again.
    Task<std::shared_ptr<Session>> get(Host host);
    // Whether, within `limit`, there is a session on which the server is answering.
    Task<bool> is_responsive(Host host, Duration limit);

    // Runs `work` for the host, and again with SMB3's encryption if the lack of that may be why
    // SMB1 was denied. SMB1 is then only our own choice, made for the sake of the Unix extensions.
    template <class T>
    Task<T> sealing_if_need_be(Host host, std::function<Task<T>(Host)> work) {
        Result<T> plain = co_await attempt(work(host));
        if (!plain.failed_with(Cause::needs_encryption)) co_return plain.take();
        Host sealed = host;
        sealed.sealed = true;
        Result<T> encrypted = co_await attempt(work(sealed));
        drop_if_unused(encrypted ? host : sealed);
        co_return encrypted.take();
    }

    // For the server that the user named, and the hosts that it refers to.
    void change_login(const Credentials& credentials);
    // For one browsed host, in place of what is stored for it.
    void change_login(const std::string& host, const Credentials& credentials);
    // It grows with each change, after which an earlier refusal means nothing.
    [[nodiscard]] unsigned login_changes() const { return login_changes_; }

    [[nodiscard]] BrowsedHost describe_browsed(const std::string& name) const;
    [[nodiscard]] std::vector<ConnectionStatus> status() const;
    Task<> close_all();

private:
    struct Slot {
        Host host;
        std::shared_ptr<Session> session;
        bool connecting = false;
        WaitQueue settled;
        std::optional<Error> failure;
        Instant failed_at;
        std::optional<Login> rejected;
        bool has_login = false;  // other than a guest's
        bool at_claimed_address = false;
    };

    Slot& slot_for(const Host& host);
    void drop_if_unused(const Host& host);
    [[nodiscard]] ServerSettings current_settings(const Host& host) const;
    void apply_login(Slot& slot);
    Task<> connect(Slot& slot, Host host);
    Task<std::shared_ptr<Session>> log_in(Slot& slot, const Host& host);

    ClientSettings settings_;
    Duration failure_memory_;
    std::map<std::string, Credentials> given_;  // by the name in upper case
    unsigned login_changes_ = 0;
    std::list<Slot> slots_;
    TaskGroup attempts_;
};

}  // namespace cifsfuse::proto
