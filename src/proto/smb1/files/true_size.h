// The size of an open file, on servers that give different ones by handle and by path.
//
// JFileServer keeps a size for each handle, which other clients' writes do not move. Windows 9x
// gives by path the size that an open file had. Reading the last byte shows which is right.
#pragma once

#include "proto/share/sizing.h"
#include "proto/smb1/paths/lanman_paths.h"

namespace cifsfuse::proto::smb1 {

// One for each handle.
class TrueSize final : public share::SizedFile {
public:
    // `handles_follow` is shared by the handles of a share. It is set once a handle has been seen
    // to follow someone else's write, after which the path is no longer asked.
    TrueSize(Smb1Context& context, LanmanPaths& paths, OpenFile& file, std::uint64_t size,
             bool& handles_follow)
        : SizedFile(size),
          context_(context),
          paths_(paths),
          file_(file),
          handles_follow_(handles_follow) {}

    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) override {
        return file_.read(offset, length, priority);
    }
    Task<> write(std::uint64_t offset, Slice data, Priority priority) override {
        return file_.write(offset, std::move(data), context_.traits().write_size, priority);
    }
    Task<> set_size(std::uint64_t size) override { return paths_.set_size(file_, size); }
    Task<> set_size_plainly(std::uint64_t size) override {
        return paths_.LanmanPaths::set_size(file_, size);
    }
    Task<std::uint64_t> find_size() override;
    Task<bool> reaches(std::uint64_t size) override;

    enum class Writers : bool { only_us, anyone };
    // Runs a query by handle, and corrects its size.
    Task<Metadata> correct(Task<Metadata> query, Writers writers);

private:
    Task<bool> is_nearer_truth(std::uint64_t by_path, std::uint64_t by_handle);
    // Nothing if the server will not say, as when the byte is locked.
    Task<std::optional<bool>> has_byte_before(std::uint64_t offset);

    Smb1Context& context_;
    LanmanPaths& paths_;
    OpenFile& file_;
    bool& handles_follow_;
};

}  // namespace cifsfuse::proto::smb1
