#include "proto/smb2/smb2_backend.h"

#include "proto/smb2/files/smb2_files.h"
#include "proto/smb2/folders/smb2_folders.h"
#include "proto/smb2/paths/smb2_attributes.h"

namespace cifsfuse::proto::smb2 {

namespace {

class Smb2Backend final : public share::Backend {
public:
    Smb2Backend(const std::shared_ptr<Tree>& tree, const share::ShareTarget& target)
        : context_(tree, target),
          compounder_(context_),
          paths_(context_, compounder_),
          files_(context_, compounder_, paths_),
          folders_(context_, compounder_),
          attributes_(context_, compounder_) {}

    share::ShareContext& context() override { return context_; }
    share::PathOperations& paths() override { return paths_; }
    share::FileOperations& files() override { return files_; }
    share::FolderOperations& folders() override { return folders_; }
    share::AttributeOperations& attributes() override { return attributes_; }
    Task<fscc::VolumeSerial> volume_serial(const Place& place) override {
        const Create folder{.options = create_option::directory};
        return decoded(compounder_.on_path(place, folder, query_volume_serial()),
                       decode_volume_serial);
    }

private:
    Smb2Context context_;
    Compounder compounder_;
    Smb2Paths paths_;
    Smb2Files files_;
    Smb2Folders folders_;
    Smb2Attributes attributes_;
};

}  // namespace

Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target) {
    const TreeHooks hooks{.fail_over = target.fail_over};
    const std::shared_ptr<Tree> tree =
        co_await Tree::connect(target.tree.session, target.tree.share, hooks);
    co_return std::make_unique<Smb2Backend>(tree, target);
}

}  // namespace cifsfuse::proto::smb2
