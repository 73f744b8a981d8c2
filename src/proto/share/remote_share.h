// A share on a server. It only puts the parts together; each operation is theirs.
#pragma once

#include "proto/share/extended_attributes.h"
#include "proto/share/identity_check.h"
#include "proto/share/maker.h"
#include "proto/share/renamer.h"
#include "proto/share/vacated_names.h"
#include "proto/share/watcher.h"

namespace cifsfuse::proto::share {

// Finds the share behind a DFS link, given as \server\share\path.
using DfsLinkResolver = std::function<Task<std::shared_ptr<Share>>(std::string dfs_path)>;

class RemoteShare final : public Share {
public:
    RemoteShare(std::unique_ptr<Backend> backend, DfsLinkResolver enter_link);
    ~RemoteShare() override;

    // Throws unless the top is a folder that can be read, or added to.
    Task<> check_top();
    Task<std::vector<FileTime>> snapshots();

    [[nodiscard]] const ShareTraits& traits() const override { return context_.traits(); }
    [[nodiscard]] LinkHealth health() const override { return context_.tree().health(); }
    [[nodiscard]] std::vector<std::string> suspended() const override {
        return context_.features().suspended();
    }
    Task<> ready() override;
    Task<> watch(ChangeListener listener) override;
    Task<std::shared_ptr<Share>> enter(const Path& path) override;

    Task<FileInfo> query(const Path& path) override;
    Task<std::vector<std::string>> names_set_aside(const Path& path) override;
    Task<FileId> identify(const Path& path) override;
    Task<Listing> list(const Path& path, std::size_t limit, Priority priority) override;
    Task<Space> space() override;
    Task<std::string> read_link(const Path& path) override;

    Task<Opened> open(const Path& path, const OpenRequest& request) override;
    Task<> change(const Path& path, FileKind kind, const InfoChange& change) override;
    Task<> make_directory(const Path& path, std::uint32_t mode) override;
    Task<> make_symlink(const Path& path, const std::string& target) override;
    Task<> make_special(const Path& path, FileKind kind, const PosixInfo& posix) override;
    Task<> make_link(const Path& existing, const Path& path) override;
    Task<> remove(const Path& path, FileKind kind) override;
    Task<std::string> rename(const Path& from, const Path& to, FileKind kind,
                             Replace replace) override;

    Task<std::vector<std::string>> list_attributes(const Path& path) override;
    Task<Bytes> get_attribute(const Path& path, const std::string& name) override;
    Task<> set_attribute(const Path& path, const std::string& name, const Bytes& value,
                         AttributeWrite how) override;
    Task<> remove_attribute(const Path& path, const std::string& name) override;

private:
    void check_writable() const;
    // Whether a name that we have vacated now leads to its twin in another case.
    Task<bool> leads_to_twin(const Path& path);
    Task<Opened> open_vacated(const Path& path, OpenRequest request);

    std::unique_ptr<Backend> backend_;
    DfsLinkResolver enter_link_;
    ShareContext& context_;
    PathOperations& paths_;
    Lister lister_;
    Inspector inspector_;
    Maker maker_;
    Remover remover_;
    Renamer renamer_;
    ExtendedAttributes attributes_;
    Watcher watcher_;
    IdentityCheck identity_;
    VacatedNames vacated_;
};

}  // namespace cifsfuse::proto::share
