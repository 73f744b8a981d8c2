// The size of an open file, on servers that give different ones by handle and by path.
//
// JFileServer keeps a size for each handle, which other clients' writes do not move. Windows 9x
// gives by path the size that an open file had. Reading the last byte shows which is right.
#pragma once

#include "proto/smb1/paths/lanman_paths.h"

namespace cifsfuse::proto::smb1 {

// One for each handle.
class TrueSize {
public:
    // `handles_follow` is shared by the handles of a share. It is set once a handle has been seen
    // to follow someone else's write, after which the path is no longer asked.
    TrueSize(Smb1Context& context, LanmanPaths& paths, OpenFile& file, std::uint64_t size,
             bool& handles_follow)
        : context_(context),
          paths_(paths),
          file_(file),
          handles_follow_(handles_follow),
          known_(size) {}

    // As last found, or as our own changes have left it.
    [[nodiscard]] std::uint64_t known() const { return known_; }
    void on_written(std::uint64_t end) { on_resized(std::max(known_, end)); }
    void on_resized(std::uint64_t size) {
        known_ = size;
        ++changes_;
    }

    enum class Writers : bool { only_us, anyone };
    // Runs a query by handle, and corrects its size.
    Task<Metadata> correct(Task<Metadata> query, Writers writers);
    Task<std::uint64_t> find();
    // Whether the file is at least that long.
    Task<bool> reaches(std::uint64_t size);

private:
    Task<bool> is_nearer_truth(std::uint64_t by_path, std::uint64_t by_handle);
    // Nothing if the server will not say, as when the byte is locked.
    Task<std::optional<bool>> has_byte_before(std::uint64_t offset);

    Smb1Context& context_;
    LanmanPaths& paths_;
    OpenFile& file_;
    bool& handles_follow_;
    std::uint64_t known_;
    std::uint64_t changes_ = 0;
};

}  // namespace cifsfuse::proto::smb1
