#include "proto/smb1/folders/smb1_folders.h"

#include "proto/share/snapshots.h"
#include "proto/smb1/messages/controls.h"
#include "proto/smb1/messages/search.h"
#include "proto/smb1/share/opening.h"

namespace cifsfuse::proto::smb1 {

namespace {

class Smb1Watch final : public share::Watch {
public:
    Smb1Watch(TreeClient& client, OpenFile folder) : client_(client), folder_(std::move(folder)) {}

    Task<std::optional<std::vector<fscc::ChangeRecord>>> next(std::size_t room) override {
        CallOptions options = Smb1Context::options_for(folder_);
        options.long_wait = true;
        options.group.reset();  // the close must not wait for a request that only it may end
        return decoded(
            client_.transact(commands::notify_change(fid_of(folder_), room), std::move(options)),
            commands::decode_notify_change);
    }

private:
    TreeClient& client_;
    OpenFile folder_;
};

Task<bool> is_refused_as_link(Task<Metadata> query) {
    const Result<Metadata> answer = co_await answer_to(std::move(query));
    co_return !answer && status_of(answer.error()) == Status::path_not_covered;
}

}  // namespace

bool Smb1Folders::lists_ids() const {
    const Features& features = context_.features();
    const bool has_level_with_ids = !features.lacks(feature::search_with_ids) &&
                                    !features.has_worked(feature::search_both_names);
    return context_.settings().server_ids &&
           (context_.traits().ids_are_inodes || has_level_with_ids);
}

bool Smb1Folders::can_watch() const {
    return !context_.features().lacks(feature::nt_open_metadata);
}

Task<std::unique_ptr<share::Watch>> Smb1Folders::watch(const Place& folder) {
    const commands::NtCreate create{
        .access = commands::access::read_data | commands::access::read_attributes,
        .options = commands::create_option::directory};
    OpenedFile opened = co_await nt_open_for_metadata(context_, folder, create);
    co_return std::make_unique<Smb1Watch>(context_.client(), std::move(opened.file));
}

// That is all that a DFS path is believed about. Samba 3.0.24 cuts one short at a name that Windows
// forbids, and describes the folder above.
Task<bool> Smb1Folders::is_dfs_link(const Place& place) {
    const auto level = context_.traits().has_modes ? commands::QueryLevel::unix_basic
                                                   : commands::QueryLevel::basic;
    const auto is_elsewhere = [](const TransactionReply& reply) {
        return reply.status == Status::path_not_covered;
    };
    co_return co_await prefer(
        context_, feature::dfs_paths,
        decoded(context_.query(context_.as_dfs_path(place), level), is_elsewhere),
        is_refused_as_link(paths_.query(place)));
}

Task<std::vector<FileTime>> Smb1Folders::list_snapshots(const Place& folder) {
    if (context_.features().lacks(feature::nt_open_metadata)) throw not_offered("snapshots");
    const commands::NtCreate create{.access = commands::access::read,
                                    .options = commands::create_option::directory};
    OpenedFile opened = co_await nt_open_for_metadata(context_, folder, create);
    const share::AskForSnapshots ask = [&](std::size_t count) {
        return decoded(context_.transact(opened.file,
                                         commands::enumerate_snapshots(fid_of(opened.file), count)),
                       commands::decode_snapshots);
    };
    co_return co_await share::read_snapshot_list(ask);
}

}  // namespace cifsfuse::proto::smb1
