// One share, or IPC$, on a session: where requests are sent. It belongs to the loop's thread.
//
// The tree reconnects by itself but never sends a request twice. Take a generation from ready() and
// pass it to each call; if that generation ends, the call fails with Cause::link_lost, and
// may_have_run() says whether repeating it is safe. Any task here may be destroyed while it waits,
// and none may outlive the tree.
#pragma once

#include <functional>
#include <memory>

#include "proto/session/generation.h"
#include "proto/session/session.h"

namespace cifsfuse::proto {

class Tree;

struct TreeTarget {
    std::shared_ptr<Session> session;
    std::string share;
};

// One generation of a tree.
struct Attachment {
    ConnectionPtr connection;
    TreeId id;
    Generation generation;
};

struct TreeHooks {
    // Runs after every tree connect, the first too, before ready() lets anyone else through. It
    // calls with the generation given, and must not await ready().
    std::function<Task<>(Tree&, Generation)> set_up;
    // Asked every few seconds while the target is out of reach, for another place that holds the
    // same files. It may yield nothing, or throw.
    std::function<Task<std::optional<TreeTarget>>()> fail_over;
};

// Calls come from the loop, never from inside a call on the tree. They must not destroy it.
struct TreeListener {
    // The generation has ended.
    std::function<void()> on_lost;
    // Runs after TreeHooks::set_up, and under its rules. If it throws, the outage goes on.
    std::function<Task<>(Generation)> check;
    // A new one is ready.
    std::function<void()> on_restored;
};

class Tree final : LinkObserver {
public:
    // `share` is a bare name, such as "data" or "IPC$".
    static Task<std::shared_ptr<Tree>> connect(std::shared_ptr<Session> session, std::string share,
                                               TreeHooks hooks);
    static Task<std::shared_ptr<Tree>> connect(std::shared_ptr<Session> session, std::string share);

    // Only for connect().
    Tree(TreeTarget target, TreeHooks hooks);
    // Sends TREE_DISCONNECT, without waiting.
    ~Tree() override;

    // These change when the tree fails over.
    [[nodiscard]] const std::shared_ptr<Session>& session() const { return target_.session; }
    [[nodiscard]] const std::string& share() const { return target_.share; }
    [[nodiscard]] const TreeFacts& facts() const { return facts_; }
    [[nodiscard]] const ServerFacts& server() const { return session()->facts(); }
    [[nodiscard]] const TextCodec& text() const { return session()->text(); }

    // Waits out an outage and, while oplocks are not trusted, for the server to answer. Fails with
    // Cause::host_down once the outage has lasted `timeout`, and with EACCES while the password is
    // rejected.
    Task<Generation> ready();
    // Generation::none during an outage.
    [[nodiscard]] Generation generation() const;
    // The same, but also one that is still being set up.
    [[nodiscard]] Generation attached_generation() const;
    [[nodiscard]] LinkHealth health() const;
    // Replaces the listener.
    void listen(TreeListener listener) { listener_ = std::move(listener); }

    // For the dialect to send on. None if that generation has ended, and it is not to be held
    // across a wait.
    [[nodiscard]] std::shared_ptr<const Attachment> attachment(Generation generation) const;
    // The server has said that it no longer knows the tree. A new one is connected.
    void on_closed_by_server(Generation generation, const std::string& reason);
    // Ends that generation's connection, if it still lives. A new one is made as after any outage.
    void hang_up(Generation generation, const std::string& reason);

private:
    void on_link_change() override;
    void on_login_change() override;

    [[nodiscard]] std::string name() const;

    Task<> open();
    Task<> attach();
    Task<> connect_tree();
    void disconnect();
    void detach(const std::string& reason);
    Task<> wait_in_outage();

    Task<> restore();
    Task<> reattach();
    Task<> wait_after(Error failure, int failures);
    Task<> seek_other_target();
    void move_to(TreeTarget target);

    TreeHooks hooks_;
    TreeListener listener_;
    TreeTarget target_;
    TreeFacts facts_;
    Passwords passwords_;  // where they belong to shares

    // An attachment without an outage is ready; with one, it is still being set up.
    std::shared_ptr<Attachment> attachment_;
    std::optional<Outage> outage_;
    bool denial_blamed_on_ticket_ = false;
    bool login_is_new_ = false;  // the share has not let it in yet
    WaitQueue changed_;

    TaskGroup fail_over_;
    TaskGroup recovery_;
};

}  // namespace cifsfuse::proto
