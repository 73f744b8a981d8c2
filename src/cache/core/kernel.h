// What the cache needs of the kernel.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/waiting.h"

namespace cifsfuse::cache {

enum class NodeId : std::uint64_t { root = 1 };

// The kernel discards a size that it is told if any invalidation comes before it has taken it.
constexpr Duration time_to_take_size = 20ms;

// The kernel's own caches.
class Kernel {
public:
    virtual ~Kernel() = default;

    // Takes effect before it returns.
    virtual void expire_attributes(NodeId node) = 0;
    // The rest are queued, since the kernel may first need answers from us. Dropping data also
    // makes the kernel write out what programs changed through mmap.
    virtual std::shared_ptr<Event> drop_data(NodeId node) = 0;
    virtual void expire_name(NodeId parent, const std::string& name) = 0;
    virtual void drop_name(NodeId parent, const std::string& name) = 0;
    // Before Linux 6.2 expiring a name drops it, along with any mount below it.
    [[nodiscard]] virtual bool expires_gently() const = 0;
    // Before Linux 6.6 a file whose reads pass the page cache by cannot be mapped shared.
    [[nodiscard]] virtual bool maps_direct_files() const = 0;
};

}  // namespace cifsfuse::cache
