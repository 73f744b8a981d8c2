#pragma once

#include "proto/api/share.h"

namespace cifsfuse::cache {

// What the server lets us keep of one file. Oplocks grant these in a fixed order, but nothing in
// the cache relies on that.
struct Caching {
    [[nodiscard]] static Caching of(proto::Oplock oplock) {
        return {.read = oplock != proto::Oplock::none,
                .write = oplock >= proto::Oplock::exclusive,
                .handle = oplock == proto::Oplock::batch};
    }
    [[nodiscard]] proto::Oplock oplock() const {
        if (write) return handle ? proto::Oplock::batch : proto::Oplock::exclusive;
        return read ? proto::Oplock::level2 : proto::Oplock::none;
    }
    [[nodiscard]] Caching within(Caching other) const {
        return {read && other.read, write && other.write, handle && other.handle};
    }

    bool read = false;
    bool write = false;   // and locks: nobody else has the file open
    bool handle = false;  // after the last close
};

}  // namespace cifsfuse::cache
