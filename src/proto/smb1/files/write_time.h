// The modification time of an open file, which servers get wrong in three ways:
//
// - A time that was set on a handle stays: see share/pinned_time.h.
// - While a file is open, Samba gives the time that it had then, whatever happens on its disk.
// - Some servers date a written file when it is closed, whatever time it was given.
#pragma once

#include "proto/share/pinned_time.h"
#include "proto/smb1/paths/lanman_paths.h"

namespace cifsfuse::proto::smb1 {

// One for each handle.
class WriteTime {
public:
    WriteTime(Smb1Context& context, LanmanPaths& paths, OpenFile& file, bool posix)
        : context_(context), paths_(paths), file_(file), posix_(posix), pinned_(context) {}

    void on_write();
    void on_set(FileTime time) { pinned_.on_set(time); }
    void on_break() { pinned_.on_break(); }

    // The file's metadata, with the time that is on the server's disk.
    Task<Metadata> query();

    // Whether a close now would not move the time, and would need neither of the next two.
    [[nodiscard]] bool is_settled(bool close_keeps_times) const;
    // These leave the file with the time of its last change, whoever made that.
    Task<> before_close();
    // Yields whether the server was seen to leave the time alone at the close.
    Task<bool> after_close(std::uint64_t size);

private:
    [[nodiscard]] bool is_recent(FileTime time) const;

    Smb1Context& context_;
    LanmanPaths& paths_;
    OpenFile& file_;
    bool posix_;

    bool written_ = false;
    share::PinnedTime pinned_;
};

}  // namespace cifsfuse::proto::smb1
