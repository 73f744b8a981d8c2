// The CIFS Unix extensions, as Samba implements them. No Microsoft text covers them.
#pragma once

#include "proto/smb1/messages/open.h"
#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

namespace unix_capability {
inline constexpr std::uint64_t fcntl_locks = 0x01;
inline constexpr std::uint64_t posix_paths = 0x10;
inline constexpr std::uint64_t path_operations = 0x20;  // open, mkdir and unlink
inline constexpr std::uint64_t large_read = 0x40;
inline constexpr std::uint64_t large_write = 0x80;
}  // namespace unix_capability

std::uint64_t decode_unix_capabilities(const TransactionReply& reply);
Transaction choose_unix_capabilities(std::uint64_t capabilities);

// The size is not checked.
FileInfo read_unix_basic(Reader& in);
Metadata decode_unix_basic(const TransactionReply& reply);
Setting unix_change(const InfoChange& change);
// Creates a special file if the path names nothing.
Setting unix_node(FileKind kind, const PosixInfo& posix);

Setting unix_link(const TextCodec& text, std::string_view target);
// To be set on the new name.
Setting unix_hard_link(const TextCodec& text, std::string_view existing);
std::string decode_unix_link(const TextCodec& text, const TransactionReply& reply);

Setting posix_open(const OpenRequest& open, bool read);
OpenReply decode_posix_open(const TransactionReply& reply);
Setting posix_mkdir(std::uint32_t mode);
// Of anything but a folder.
Setting posix_unlink();
// Without a kind it unlocks.
// Each handle is a process of its own: Samba panics if one process has locks on two files.
Setting posix_lock(Fid owner, ByteRange range, std::optional<LockKind> kind);

}  // namespace cifsfuse::proto::smb1::commands
