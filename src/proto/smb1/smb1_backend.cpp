#include "proto/smb1/smb1_backend.h"

#include "proto/smb1/files/smb1_file.h"
#include "proto/smb1/folders/smb1_folders.h"
#include "proto/smb1/paths/smb1_attributes.h"
#include "proto/smb1/paths/unix_paths.h"
#include "proto/smb1/share/traits.h"

namespace cifsfuse::proto::smb1 {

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
    auto answer = co_await attempt(negotiate_unix(tree, generation, agreement->settings));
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

std::unique_ptr<LanmanPaths> choose_paths(Smb1Context& context) {
    if (context.traits().has_modes) return std::make_unique<UnixPaths>(context);
    if (context.server().has(Capability::nt_smbs)) return std::make_unique<NtPaths>(context);
    return std::make_unique<LanmanPaths>(context);
}

class Smb1Backend final : public share::Backend {
public:
    Smb1Backend(const std::shared_ptr<Tree>& tree, const Smb1Facts& server,
                const share::ShareTarget& target, std::optional<std::uint64_t> unix_capabilities)
        : context_(tree, target, choose_traits(server, target.settings, unix_capabilities),
                   choose_syntax(server, unix_capabilities)),
          paths_(choose_paths(context_)),
          files_(context_, *paths_),
          folders_(context_, *paths_),
          attributes_(context_) {
        rule_out_features(context_.features(), server, target.settings, unix_capabilities);
    }

    share::ShareContext& context() override { return context_; }
    share::PathOperations& paths() override { return *paths_; }
    share::FileOperations& files() override { return files_; }
    share::FolderOperations& folders() override { return folders_; }
    share::AttributeOperations& attributes() override { return attributes_; }
    Task<fscc::VolumeSerial> volume_serial(const Place& place) override {
        return paths_->volume_serial(place);
    }

private:
    Smb1Context context_;
    std::unique_ptr<LanmanPaths> paths_;
    Smb1Files files_;
    Smb1Folders folders_;
    Smb1Attributes attributes_;
};

}  // namespace

Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target) {
    const auto agreement = std::make_shared<UnixAgreement>();
    agreement->settings = target.settings;
    const TreeHooks hooks{.set_up =
                              [agreement](Tree& tree, Generation generation) {
                                  return agree_on_unix(agreement, tree, generation);
                              },
                          .fail_over = target.fail_over};
    const std::shared_ptr<Tree> tree =
        co_await Tree::connect(target.tree.session, target.tree.share, hooks);
    co_return std::make_unique<Smb1Backend>(tree, TreeClient(*tree).server(), target,
                                            agreement->capabilities);
}

}  // namespace cifsfuse::proto::smb1
