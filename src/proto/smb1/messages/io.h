// A file's data: READ_ANDX, WRITE_ANDX, FLUSH and LOCKING_ANDX.
#pragma once

#include "proto/api/share.h"
#include "proto/smb1/messages/message.h"

namespace cifsfuse::proto::smb1::commands {

// What a read's reply or a write needs besides the data.
inline constexpr std::size_t io_overhead = 64;

// A server without CAP_LARGE_FILES knows only the forms with 32-bit offsets.
enum class Offsets : bool { narrow, wide };

// MS-CIFS 2.2.4.42 and MS-SMB 2.2.4.2.
Request read_andx(Fid fid, std::uint64_t offset, std::size_t length, Offsets offsets);
// Empty at the end of the file.
Slice decode_read(const Reply& reply, std::size_t asked);

// MS-CIFS 2.2.4.43 and MS-SMB 2.2.4.3.
Request write_andx(Fid fid, std::uint64_t offset, Slice data, Offsets offsets);
// The bytes written.
std::size_t decode_write(const Reply& reply, std::size_t sent);

// A WRITE of no bytes cuts or extends the file (MS-CIFS 2.2.4.12).
Request write_nothing(Fid fid, std::uint64_t size);
Request flush(Fid fid);

// MS-CIFS 2.2.4.32: one range a request, and never waiting.
// With narrow offsets a range is cut short at 4 GiB. One that starts later is ENOLCK.
Request lock(Fid fid, ByteRange range, LockKind kind, Offsets offsets);
Request unlock(Fid fid, ByteRange range, Offsets offsets);
// The server does not answer it.
Request release_oplock(Fid fid, Caching level);

}  // namespace cifsfuse::proto::smb1::commands
