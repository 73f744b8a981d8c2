#include "proto/share/connect.h"

#include "proto/commands/extensions/controls.h"
#include "proto/share/answer_deadline.h"
#include "proto/share/forms/unix_form.h"
#include "proto/share/remote_share.h"

namespace cifsfuse::proto {

namespace {

// The Unix extensions as first agreed on. The cache relies on them staying the same.
struct UnixAgreement {
    ShareSettings settings;
    bool made = false;
    int losses = 0;  // of the link, while it was first being made
    std::optional<std::uint64_t> capabilities;
};

Task<> agree_on_unix(std::shared_ptr<UnixAgreement> agreement, Tree& tree, Generation generation) {
    if (agreement->made && !agreement->capabilities) co_return;
    const share::AnswerDeadline deadline(tree, generation);
    auto answer = co_await attempt(share::negotiate_unix(tree, generation, agreement->settings));
    // A server that hangs up on the question twice, or ignores it, does without.
    if (!agreement->made && answer.failed_with(Cause::link_lost)) {
        agreement->made = ++agreement->losses == 2 || deadline.missed();
    }
    const auto capabilities = answer.take();
    if (!agreement->made) {
        agreement->made = true;
        agreement->capabilities = capabilities;
    } else if (!capabilities) {
        throw Error(EIO, "the server no longer offers the Unix extensions; mount the share again");
    }
}

Error unreadable_top(const Error& error, const std::string& name, const Path& folder,
                     const ShareSettings& settings) {
    std::string what = folder.empty() ? "the share '" + name + "'"
                                      : "the folder '" + folder + "' of '" + name + "'";
    if (settings.snapshot)
        what += " in the snapshot " + commands::snapshot_token(*settings.snapshot);
    return {error.code(), "cannot read " + what + ": " + error.what(), error.cause(),
            error.status()};
}

Task<std::shared_ptr<share::RemoteShare>> connect_remote(std::shared_ptr<Session> session,
                                                         std::string name, Path folder,
                                                         ShareSettings settings, ShareHooks hooks) {
    const auto agreement = std::make_shared<UnixAgreement>();
    agreement->settings = settings;
    TreeHooks tree_hooks{.set_up =
                             [agreement](Tree& tree, Generation generation) {
                                 return agree_on_unix(agreement, tree, generation);
                             },
                         .fail_over = hooks.fail_over};
    const auto tree = co_await Tree::connect(std::move(session), name, std::move(tree_hooks));
    const std::string& service = tree->facts().service;
    if (service == "IPC" || service == "LPT1:" || service == "COMM") {
        throw Error(ENOTDIR, "'" + name + "' is not a disk share", Cause::no_such_share);
    }
    const auto remote = std::make_shared<share::RemoteShare>(
        tree, folder, settings, agreement->capabilities, std::move(hooks));
    const Result<void> top = co_await attempt(remote->check_top());
    if (top) co_return remote;
    // Samba grants a share that requires encryption, and then denies every request.
    const Error failure = co_await tree->session()->explain_denial(top.error());
    throw unreadable_top(failure, name, folder, settings);
}

}  // namespace

Task<std::shared_ptr<Share>> connect_share(std::shared_ptr<Session> session, std::string share,
                                           Path folder, ShareSettings settings, ShareHooks hooks) {
    co_return co_await connect_remote(std::move(session), std::move(share), std::move(folder),
                                      settings, std::move(hooks));
}

Task<std::vector<FileTime>> list_snapshots(std::shared_ptr<Session> session, std::string share,
                                           Path folder, ShareSettings settings) {
    settings.snapshot.reset();
    ShareHooks hooks;
    const auto remote = co_await connect_remote(std::move(session), std::move(share),
                                                std::move(folder), settings, std::move(hooks));
    co_return co_await remote->snapshots();
}

}  // namespace cifsfuse::proto
