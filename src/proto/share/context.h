// What all the parts of a share have in common: its tree, how its paths are spelt, and the
// tasks that outlive their callers.
#pragma once

#include <array>

#include "proto/api/share.h"
#include "proto/api/times.h"
#include "proto/fscc/metadata.h"
#include "proto/session/request_group.h"
#include "proto/session/tree.h"
#include "proto/share/features.h"
#include "proto/share/known_servers.h"
#include "proto/share/names.h"
#include "proto/share/open_handles.h"
#include "proto/share/repairs.h"

namespace cifsfuse::proto::share {

using fscc::DosChange;
using fscc::Metadata;
namespace attribute = fscc::attribute;

// A path as the server spells it, on one generation of the tree.
struct Place {
    Generation generation = Generation::none;
    std::string path;
    Priority priority = Priority::normal;
    bool exact_case = false;  // a wish, which only Samba grants
    bool in_dfs = false;      // the path starts with the server and the share
};

// Where the top of the mount is in the share. It may change when the tree fails over.
using FolderSource = std::function<Path(const Tree&)>;

// What is to be connected to, and how.
struct ShareTarget {
    TreeTarget tree;
    FolderSource folder;
    ShareSettings settings;
    std::function<Task<std::optional<TreeTarget>>()> fail_over;  // see TreeHooks
};

class OpenFile;

class ShareContext {
public:
    ShareContext(std::shared_ptr<Tree> tree, const ShareTarget& target, const ShareTraits& traits,
                 NameSyntax syntax);
    virtual ~ShareContext() = default;
    // Ends the calls from the tree and the background tasks, while what they use still exists.
    void shut_down();

    [[nodiscard]] Tree& tree() const { return *tree_; }
    [[nodiscard]] const ServerFacts& server() const { return tree_->server(); }
    [[nodiscard]] const TextCodec& text() const { return tree_->text(); }
    [[nodiscard]] const ShareSettings& settings() const { return settings_; }
    [[nodiscard]] const Names& names() const { return names_; }
    [[nodiscard]] Path folder() const { return folder_(*tree_); }
    [[nodiscard]] ServerProfile profile() const { return profile_of(server()); }
    [[nodiscard]] bool posix_paths() const { return names_.separator() == '/'; }
    [[nodiscard]] bool in_dfs() const { return settings_.dfs && tree_->facts().in_dfs; }
    // The time by the server's clock.
    [[nodiscard]] FileTime server_time(FileTime ours = wall_clock()) const;
    // RemoteShare completes them before anyone else sees them.
    ShareTraits& traits() { return traits_; }
    Features& features() { return features_; }
    OpenHandles& handles() { return handles_; }
    Repairs& repairs() { return repairs_; }
    std::function<Recollection(const Path&)> recall;  // as in ChangeListener
    std::function<Task<>()> admit_change;             // likewise
    bool grants_oplocks = false;                      // it has been seen to

    // As Tree::ready, and nobody gets past it while a repair is pending.
    Task<Generation> ready();

    // `path` starts at the top of the mount.
    [[nodiscard]] Place locate(Generation generation, const Path& path) const;
    [[nodiscard]] Place share_root(Generation generation) const;
    // `name` is as the server spells it.
    [[nodiscard]] Place inside(Place folder, std::string_view name) const;
    [[nodiscard]] Place parent(Place place) const;
    // The form in which the server tells of a DFS link. Nothing else is sent in it, since some
    // servers misread it.
    [[nodiscard]] Place as_dfs_path(Place place) const;

    // One request each, in the dialect's form.
    virtual Task<Slice> send_read(OpenFile& file, std::uint64_t offset, std::size_t length,
                                  Priority priority) = 0;
    virtual Task<std::size_t> send_write(OpenFile& file, std::uint64_t offset, Slice data,
                                         Priority priority) = 0;
    virtual Task<Status> send_close(Place place, HandleId id,
                                    std::shared_ptr<RequestGroup> group) = 0;
    virtual Task<Status> send_acknowledgement(Generation generation, HandleId id, Grant kept) = 0;

    // A close that nobody awaits, which after_our_closes() knows of.
    void close_in_background(Task<> closing) { in_background(track(std::move(closing))); }
    // Runs a change that an open handle would stand in the way of, and runs it again if it failed
    // while one of ours was still being closed. Those have been answered when it ends.
    Task<> after_our_closes(std::function<Task<>()> change);

    // The task is cancelled only with the share.
    void in_background(Task<> task);
    // Lets a task that owns its arguments run to its end even if its caller is cancelled.
    template <class T>
    Task<T> shielded(Task<T> task) {
        const auto outcome = std::make_shared<Outcome<T>>();
        in_background(deliver(std::move(task), outcome));
        co_await outcome->ready.wait();
        co_return outcome->result->take();
    }

private:
    template <class T>
    struct Outcome {
        std::optional<Result<T>> result;
        Event ready;
    };

    template <class T>
    static Task<> deliver(Task<T> task, std::shared_ptr<Outcome<T>> outcome) {
        try {
            outcome->result.emplace(co_await attempt(std::move(task)));
        } catch (const std::exception& failure) {
            outcome->result.emplace(Error(EIO, failure.what()));
        }
        outcome->ready.set();
    }

    Task<> track(Task<> closing);
    [[nodiscard]] std::string snapshot_prefix() const;

    std::shared_ptr<Tree> tree_;
    FolderSource folder_;
    ShareSettings settings_;
    ShareTraits traits_;
    Names names_;

    Features features_;
    OpenHandles handles_;
    std::list<std::shared_ptr<Event>> closes_;  // in the background
    Repairs repairs_;
    bool closing_ = false;
    TaskGroup background_;
};

// Sends a request, and again after a short pause if `status_in` its reply is_transient(). The
// handle whose `group` it is in must not be closed meanwhile, and its id given to another file.
template <class Send, class StatusIn>
auto retrying(std::shared_ptr<RequestGroup> group, Send send, StatusIn status_in)
    -> decltype(send()) {
    static constexpr std::array<Duration, 3> pauses{20ms, 100ms, 200ms};
    for (const Duration pause : pauses) {
        auto reply = co_await send();
        if (!is_transient(std::invoke(status_in, reply))) co_return reply;
        const RequestGroup::Member pausing(group.get());
        co_await sleep_for(pause);
    }
    co_return co_await send();
}

// Whether the failure is the link's, and so says nothing about the request.
[[nodiscard]] inline bool is_outage(const Error& error) {
    return error.cause() == Cause::link_lost || error.cause() == Cause::host_down;
}

// The second step of an operation: losing it must not hide that the first took effect.
template <class T>
Task<T> as_second_step(Task<T> task) {
    try {
        co_return co_await task;
    } catch (const Error& error) {
        if (error.cause() == Cause::link_lost) throw link_lost(Delivery::may_have_run);
        throw;
    }
}

// Like attempt(), but an outage is still thrown.
template <class T>
Task<Result<T>> answer_to(Task<T> task) {
    Result<T> result = co_await attempt(std::move(task));
    if (!result && is_outage(result.error())) throw Error(result.error());
    co_return result;
}

// For a request whose reply holds only a status.
template <class AnyReply>
Task<> checked(Task<AnyReply> call) {
    const AnyReply reply = co_await call;
    reply.check();
}

// For a request whose reply is to be judged together with what it holds.
template <class AnyReply, class Decode>
auto decoded(Task<AnyReply> call, Decode decode)
    -> Task<std::invoke_result_t<Decode&, const AnyReply&>> {
    const AnyReply reply = co_await call;
    co_return decode(reply);
}

}  // namespace cifsfuse::proto::share
