// A share on a server. It only puts the parts together; each operation is theirs.
#pragma once

#include "proto/share/connect.h"
#include "proto/share/files/attributes.h"
#include "proto/share/folders/maker.h"
#include "proto/share/folders/renamer.h"
#include "proto/share/folders/watcher.h"

namespace cifsfuse::proto::share {

class RemoteShare final : public Share {
public:
    // `unix_capabilities` are those agreed on, if the Unix extensions are in use.
    RemoteShare(std::shared_ptr<Tree> tree, Path folder, const ShareSettings& settings,
                std::optional<std::uint64_t> unix_capabilities, ShareHooks hooks);
    ~RemoteShare() override;

    // Throws unless the top is a folder that can be read, or added to.
    Task<> check_top();
    Task<std::vector<FileTime>> snapshots();

    [[nodiscard]] const ShareTraits& traits() const override { return traits_; }
    [[nodiscard]] LinkHealth health() const override { return channel_.tree().health(); }
    Task<> ready() override;
    Task<> watch(ChangeListener listener) override;
    Task<std::shared_ptr<Share>> enter(const Path& path) override;

    Task<FileInfo> query(const Path& path) override;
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

    ShareHooks hooks_;
    ShareTraits traits_;
    Channel channel_;
    std::unique_ptr<Form> form_;
    FileServices files_;
    Lister lister_;
    Inspector inspector_;
    Maker maker_;
    Remover remover_;
    Renamer renamer_;
    Attributes attributes_;
    Watcher watcher_;
};

}  // namespace cifsfuse::proto::share
