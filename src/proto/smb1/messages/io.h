// A file's data: READ_ANDX, WRITE_ANDX and FLUSH.
#pragma once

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

}  // namespace cifsfuse::proto::smb1::commands
