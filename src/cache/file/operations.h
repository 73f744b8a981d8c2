// What programs do to an open file, besides reading, writing and locking it.
#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Gets the file a handle that allows `descriptor.mode`, and attaches the descriptor.
// The caller has just confirmed that the file's name still leads to it.
Task<> open_descriptor(std::shared_ptr<File> file, Descriptor& descriptor, Caller& caller,
                       proto::Priority priority = proto::Priority::normal);
// Detaches it before the first wait; the rest is clean-up that cannot fail.
Task<> release_descriptor(Descriptor& descriptor);

// Sends buffered data, and the time of the last write if the server would get that wrong.
Task<> deliver(File& file, bool closing);
// close(2) and fsync(2).
Task<> flush_descriptor(Descriptor& descriptor);
Task<> sync_descriptor(Descriptor& descriptor);

Task<> resize(File& file, std::uint64_t size, Caller& caller);
// The same, with `file.content` held.
Task<> set_size(File& file, std::uint64_t size);
// Through the handle, after the writes that came before.
Task<> change_open_file(File& file, const proto::InfoChange& change);
Task<std::uint64_t> copy_range(File& source, ByteRange range, File& target, std::uint64_t offset,
                               Caller& caller);

}  // namespace cifsfuse::cache
