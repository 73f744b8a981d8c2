// What the cache needs of the kernel.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/waiting.h"
#include "cache/core/caller.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

enum class NodeId : std::uint64_t { root = 1 };

// The kernel discards a size that it is told if any invalidation comes before it has taken it.
constexpr Duration time_to_take_size = 20ms;

// The kernel's own caches. fuse/kernel_features.h lists what each version of Linux does.
class Kernel {
public:
    virtual ~Kernel() = default;

    // Takes effect before it returns.
    virtual void expire_attributes(NodeId node) = 0;
    // The rest are queued, since the kernel may first need answers from us. Dropping data also
    // makes the kernel write out what programs changed through mmap.
    virtual std::shared_ptr<Event> drop_data(NodeId node) = 0;
    // Only the pages that hold these bytes, for a call that waits.
    virtual std::shared_ptr<Event> drop_range(NodeId node, proto::ByteRange range) = 0;
    virtual void expire_name(NodeId parent, const std::string& name) = 0;
    // The same, waiting until the kernel has done it.
    virtual Task<> expire_name_now(NodeId parent, std::string name) = 0;
    virtual void drop_name(NodeId parent, const std::string& name) = 0;
    // Otherwise expiring a name drops it, along with any mount below it.
    [[nodiscard]] virtual bool expires_gently() const = 0;
    // Whether a descriptor whose reads pass the page cache by can be mapped shared.
    [[nodiscard]] virtual bool maps_direct_files() const = 0;
    // Whether the thread is of the other's process, or of one that this has started.
    [[nodiscard]] virtual bool descends_from(ThreadId thread, ThreadId other) const = 0;
};

}  // namespace cifsfuse::cache
