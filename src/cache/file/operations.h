// What programs do to an open file, besides locking it.
#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// How a program came to a file.
struct OpenRoute {
    std::optional<Name> name;  // the one that it used, if that is known
    Expectation expectation = Expectation::first_open;
};

// Gets the file a handle that allows `descriptor.mode`, and attaches the descriptor.
// If there is one already, the caller has confirmed that the name still leads to it.
Task<> open_descriptor(FilePtr file, Descriptor& descriptor, OpenRoute route, Caller& caller);
// Detaches it before the first wait; the rest is clean-up that cannot fail.
Task<> release_descriptor(Descriptor& descriptor);
// Opens and starts to read a small file that a program is likely to want. It counts as kept, not
// as used, so it hinders nobody. Yields whether the server lets us keep it.
Task<bool> fetch_ahead(FilePtr file, std::uint64_t largest);

Task<std::vector<Slice>> read_descriptor(Descriptor& descriptor, ByteRange range, ReadFor purpose);
Task<std::size_t> write_descriptor(Descriptor& descriptor, WritePosition position, Slice data,
                                   Caller& caller);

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

}  // namespace cifsfuse::cache
