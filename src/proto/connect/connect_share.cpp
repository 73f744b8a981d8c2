#include "proto/connect/connect_share.h"

#include "proto/connect/dialects.h"
#include "proto/share/remote_share.h"

namespace cifsfuse::proto {

namespace {

Error unreadable_top(const Error& error, const std::string& name, const Path& folder,
                     const ShareSettings& settings) {
    std::string what = folder.empty() ? "the share '" + name + "'"
                                      : "the folder '" + folder + "' of '" + name + "'";
    if (settings.snapshot) what += " in the snapshot " + snapshot_token(*settings.snapshot);
    return {error.code(), "cannot read " + what + ": " + error.what(), error.cause(),
            error.status()};
}

Task<std::shared_ptr<share::RemoteShare>> connect_remote(std::shared_ptr<Session> session,
                                                         std::string name, Path folder,
                                                         ShareSettings settings, ShareHooks hooks) {
    share::ShareTarget target{
        {std::move(session), name}, hooks.folder_on, settings, hooks.fail_over};
    if (!target.folder) target.folder = [folder](const Tree& /*tree*/) { return folder; };
    std::unique_ptr<share::Backend> backend = co_await connect_backend(target);
    const Tree* tree = &backend->context().tree();
    const std::string& service = tree->facts().service;
    if (service == "IPC" || service == "LPT1:" || service == "COMM") {
        throw Error(ENOTDIR, "'" + name + "' is not a disk share", Cause::no_such_share);
    }
    const auto remote = std::make_shared<share::RemoteShare>(std::move(backend), hooks.enter);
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
