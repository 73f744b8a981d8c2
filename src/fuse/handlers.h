// libfuse's low-level operations. Each unpacks its arguments, calls the cache and answers.
#pragma once

#include <fuse_lowlevel.h>

#include <chrono>
#include <functional>
#include <memory>
#include <utility>

#include "fuse/request.h"

namespace cifsfuse::fuse {

void add_name_handlers(fuse_lowlevel_ops& operations);
void add_directory_handlers(fuse_lowlevel_ops& operations);
void add_attribute_handlers(fuse_lowlevel_ops& operations);
void add_file_handlers(fuse_lowlevel_ops& operations);
// Without these two the kernel keeps locks to itself, and never asks for an extended attribute.
void add_lock_handlers(fuse_lowlevel_ops& operations);
void add_extended_attribute_handlers(fuse_lowlevel_ops& operations);

// libfuse's user data for the session.
struct SessionData {
    Dispatcher& dispatcher;
    std::function<void(fuse_conn_info&)> on_init;
};

inline Dispatcher& dispatcher_of(fuse_req_t request) {
    return static_cast<SessionData*>(fuse_req_userdata(request))->dispatcher;
}

inline std::unique_ptr<KernelRequest> wrap(fuse_req_t request, fuse_ino_t node) {
    return std::make_unique<KernelRequest>(dispatcher_of(request), request, node);
}

template <class Handler, class... Arguments>
void dispatch(fuse_req_t request, fuse_ino_t node, Handler handler, Arguments&&... arguments) {
    Dispatcher& dispatcher = dispatcher_of(request);
    dispatcher.dispatch(wrap(request, node), handler, std::forward<Arguments>(arguments)...);
}

// For a request that the kernel makes with a folder locked.
template <class Handler, class... Arguments>
void dispatch_locked(fuse_req_t request, fuse_ino_t folder, Handler handler,
                     Arguments&&... arguments) {
    auto wrapped = wrap(request, folder);
    wrapped->holds = Holds::folder;
    dispatcher_of(request).dispatch(std::move(wrapped), handler,
                                    std::forward<Arguments>(arguments)...);
}

// The kernel hands back, as a number, the pointer that we gave it when it opened something.
template <class Object>
Object* opened_as(const fuse_file_info* info) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return reinterpret_cast<Object*>(info->fh);
}

// Shared, because the task of an interrupted request may outlive the RELEASE.
using DescriptorPtr = std::shared_ptr<cache::Descriptor>;

inline DescriptorPtr descriptor_of(const fuse_file_info* info) {
    return info == nullptr ? nullptr : opened_as<cache::Descriptor>(info)->shared_from_this();
}

inline double seconds(Duration span) {
    return std::chrono::duration<double>(span).count();
}

[[nodiscard]] cache::OpenMode unpack_mode(int flags);

enum class Use { reading, writing, truncating };
// Throws ESTALE if the kernel is to repeat the call with the node's own inode.
Task<> leave_alias(KernelRequest& request, Use use);
// For such a call that the cache has turned away. It has no third try to leave an alias with.
Task<> keep_retry_off_alias(KernelRequest& request, Use use);

[[nodiscard]] fuse_entry_param entry_for(const KernelRequest& request,
                                         const cache::Attributes& attributes);

}  // namespace cifsfuse::fuse
