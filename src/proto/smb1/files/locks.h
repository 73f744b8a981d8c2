// One handle's byte-range locks, in the Windows or the POSIX form.
#pragma once

#include "proto/smb1/share/opening.h"

namespace cifsfuse::proto::smb1 {

class Locks {
public:
    Locks(Smb1Context& context, OpenFile& file, bool writable)
        : context_(context),
          file_(file),
          posix_(context.traits().posix_locks),
          writable_(writable) {}

    Task<> lock(ByteRange range, LockKind kind, Priority priority);
    Task<> unlock(ByteRange range);

private:
    Task<> lock_windows(ByteRange range, LockKind kind, Priority priority);
    Task<> unlock_windows(ByteRange range);
    Task<> lock_posix(ByteRange range, LockKind kind, Priority priority);
    Task<> release_stand_ins(ByteRange range);

    Smb1Context& context_;
    OpenFile& file_;
    bool posix_;
    bool writable_;
    // flock() may lock a read-only descriptor exclusively, which only a Windows lock can express.
    std::vector<ByteRange> stand_ins_;
};

}  // namespace cifsfuse::proto::smb1
