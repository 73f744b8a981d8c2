#include "proto/smb2/folders/smb2_folders.h"

#include "proto/share/snapshots.h"
#include "proto/smb2/messages/directory.h"
#include "proto/smb2/session/smb2_ipc.h"

namespace cifsfuse::proto::smb2 {

namespace {

using fscc::DirectoryClass;
using share::DirectoryPage;

constexpr std::size_t least_page_size = 4096;
constexpr Feature listing_ids{"listings with ids", Effect::listing, share::essential};

Create open_folder(std::uint32_t rights = access::read_data) {
    return {.access = rights | access::read_attributes, .options = create_option::directory};
}

class Smb2Search final : public share::Search {
public:
    Smb2Search(Smb2Context& context, Compounder& compounder, Place folder, DirectoryClass kind)
        : context_(context), compounder_(compounder), folder_(std::move(folder)), kind_(kind) {}

    // Only a reply without names ends a listing, so a second is asked for at once.
    Task<DirectoryPage> first(std::size_t most_entries, std::string wildcard) override {
        wildcard_ = wildcard.empty() ? "*" : wildcard;
        constexpr std::size_t usual_entry_size = 128;
        const std::size_t most = std::min(context_.server().max_transact,
                                          context_.client().connection().largest_transfer());
        const std::size_t room =
            std::clamp(most_entries * usual_entry_size / 2, least_page_size, most);
        open_.reset();
        Compound opened = co_await compounder_.run(
            folder_, open_folder(), in_order(page_request(room), page_request(room)));
        open_.emplace(std::move(opened.file));
        DirectoryPage page;
        for (const Reply& reply : opened.replies) {
            if (!page.last) decode_directory(reply, kind_, page);
        }
        co_return page;
    }

    Task<DirectoryPage> next() override {
        const std::function<Request(std::size_t)> make = [this](std::size_t room) {
            return page_request(room);
        };
        const Reply reply = co_await context_.call_sized(
            open_.value(), context_.server().max_transact, make, folder_.priority);
        if (is_closed(reply.status())) throw to_error(Status::invalid_handle);
        DirectoryPage page;
        decode_directory(reply, kind_, page);
        co_return page;
    }

private:
    [[nodiscard]] Request page_request(std::size_t room) const {
        return query_directory(kind_, wildcard_, room);
    }

    Smb2Context& context_;
    Compounder& compounder_;
    Place folder_;
    DirectoryClass kind_;
    std::string wildcard_;
    std::optional<OpenFile> open_;
};

class Smb2Watch final : public share::Watch {
public:
    Smb2Watch(Smb2Context& context, OpenFile folder)
        : context_(context), folder_(std::move(folder)) {}

    Task<std::optional<std::vector<fscc::ChangeRecord>>> next(std::size_t room) override {
        return decoded(
            context_.call(folder_, change_notify(std::min(room, context_.room_for_one_credit()))),
            decode_change_notify);
    }

private:
    Smb2Context& context_;
    OpenFile folder_;
};

}  // namespace

Smb2Folders::Smb2Folders(Smb2Context& context, Compounder& compounder)
    : context_(context), compounder_(compounder) {
    if (!context.settings().server_ids) context.features().rule_out(listing_ids);
}

bool Smb2Folders::lists_ids() const {
    return context_.features().is_worth_trying(listing_ids) &&
           context_.features().has_worked(listing_ids);
}

Task<> Smb2Folders::search(const Place& folder, std::function<Task<>(share::Search&)> read) {
    const auto search_as = [&](DirectoryClass kind) -> Task<> {
        Smb2Search search(context_, compounder_, folder, kind);
        co_await read(search);
    };
    Task<> searching = share::prefer(context_, listing_ids, search_as(DirectoryClass::id_full),
                                     search_as(DirectoryClass::both_names));
    co_await searching;
}

Task<DirectoryPage> Smb2Folders::find(const Place& place) {
    const std::string_view path = context_.relative_path(place);
    const DirectoryClass kind = lists_ids() ? DirectoryClass::id_full : DirectoryClass::both_names;
    DirectoryPage page;
    if (path.empty()) co_return page;
    Request request = query_directory(kind, path.substr(path.rfind('\\') + 1), least_page_size);
    const Reply reply =
        co_await compounder_.on_path(context_.parent(place), open_folder(), std::move(request));
    decode_directory(reply, kind, page);
    co_return page;
}

Task<std::unique_ptr<share::Watch>> Smb2Folders::watch(const Place& folder) {
    Compound opened = co_await compounder_.run(folder, open_folder());
    co_return std::make_unique<Smb2Watch>(context_, std::move(opened.file));
}

Task<bool> Smb2Folders::is_dfs_link(const Place& place) {
    const Create create;
    const Result<Compound> opened =
        co_await answer_to(compounder_.run(place, create, in_order(close_request())));
    if (opened) co_return false;
    const Status status = status_of(opened.error());
    // Windows says so of a link whose name is not all ASCII.
    if (status == Status::object_name_invalid) co_return co_await has_referral(place);
    co_return status == Status::path_not_covered;
}

Task<bool> Smb2Folders::has_referral(const Place& place) {
    const std::string path = context_.as_dfs_path(place).path;
    const std::string root = context_.as_dfs_path(context_.share_root(place.generation)).path;
    const std::string ipc_share = "IPC$";
    const std::shared_ptr<Tree> tree = co_await Tree::connect(context_.tree().session(), ipc_share);
    const std::unique_ptr<Ipc> ipc = make_ipc(*tree, tree->generation());
    Result<Bytes> referral = co_await answer_to(ipc->get_referral(path));
    // It starts with how much of the path it covers. Any path gets one for the root.
    co_return referral&& Reader(*referral).u16() > context_.text().encode(root).size();
}

Task<std::vector<FileTime>> Smb2Folders::list_snapshots(const Place& folder) {
    Compound opened = co_await compounder_.run(folder, open_folder(access::read));
    const share::AskForSnapshots ask = [&](std::size_t count) {
        const auto decode = [](const Slice& list) {
            return fscc::decode_snapshot_array(list.view());
        };
        return decoded(context_.control(opened.file, fscc::control_code::enumerate_snapshots, {},
                                        fscc::room_for_snapshots(count)),
                       decode);
    };
    co_return co_await share::read_snapshot_list(ask);
}

}  // namespace cifsfuse::proto::smb2
