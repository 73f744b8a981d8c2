#include "fuse/capabilities.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "base/error.h"
#include "base/unique_fd.h"

namespace cifsfuse::fuse {

namespace {

constexpr std::array<unsigned, 5> unwanted_capabilities{
    // Direct writes wait for pages to be dropped, and would take the few places for background
    // requests that those pages need.
    FUSE_CAP_ASYNC_DIO,
    // The kernel would trust its own size and time over the server's.
    FUSE_CAP_WRITEBACK_CACHE,
    // Listings bring attributes at no cost, so the kernel is always given them.
    FUSE_CAP_READDIRPLUS_AUTO,
    // With Unix extensions, the kernel clears set-user-id bits; nothing here would.
    FUSE_CAP_HANDLE_KILLPRIV,
    FUSE_CAP_SPLICE_READ,
};

}  // namespace

// Two capabilities are wanted besides libfuse's defaults. Without PARALLEL_DIROPS, lookups in one
// directory go one at a time. DIRECT_IO_ALLOW_MMAP lets direct descriptors be mapped.
#ifdef HAVE_FUSE_FEATURE_FLAGS

KernelFeatures choose_capabilities(fuse_conn_info& connection) {
    for (const unsigned flag : unwanted_capabilities) fuse_unset_feature_flag(&connection, flag);
#ifdef FUSE_CAP_OVER_IO_URING
    // An environment variable would turn it on, and requests would arrive on other threads.
    fuse_unset_feature_flag(&connection, FUSE_CAP_OVER_IO_URING);
#endif
    fuse_set_feature_flag(&connection, FUSE_CAP_PARALLEL_DIROPS);
    KernelFeatures features = KernelFeatures::of_running_kernel(connection.proto_minor);
    features.maps_direct_files = features.maps_direct_files &&
                                 fuse_set_feature_flag(&connection, FUSE_CAP_DIRECT_IO_ALLOW_MMAP);
    return features;
}

void process_init(fuse_session& session, const fuse_buf& request) {
    fuse_session_process_buf(&session, &request);
}

#else

namespace {

struct InitRequest {
    fuse_in_header header;
    fuse_init_in offer;
};

struct InitReply {
    fuse_out_header header;
    fuse_init_out choice;
};

// A pipe stands in for the kernel while libfuse answers. Returns the length of the answer.
ssize_t intercept_reply(fuse_session& session, const fuse_buf& request, InitReply& reply) {
    const auto checked = [](int result) {
        if (result < 0) throw system_failure("cannot greet the kernel");
        return result;
    };
    const int descriptor = fuse_session_fd(&session);
    const UniqueFd kernel(checked(::fcntl(descriptor, F_DUPFD_CLOEXEC, 0)));
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK));
    const UniqueFd reader(ends[0]);
    checked(::dup3(UniqueFd(ends[1]).get(), descriptor, O_CLOEXEC));
    fuse_session_process_buf(&session, &request);
    checked(::dup3(kernel.get(), descriptor, O_CLOEXEC));
    return checked(static_cast<int>(::read(reader.get(), &reply, sizeof reply)));
}

}  // namespace

KernelFeatures choose_capabilities(fuse_conn_info& connection) {
    for (const unsigned flag : unwanted_capabilities) connection.want &= ~flag;
    KernelFeatures features = KernelFeatures::of_running_kernel(connection.proto_minor);
#ifndef FUSE_INIT_EXT
    features.maps_direct_files = false;
#endif
    return features;
}

// Before 3.17 libfuse passes on neither of the two, so they are added to its reply.
void process_init(fuse_session& session, const fuse_buf& request) {
    InitRequest init{};
    std::memcpy(&init, request.mem, std::min(sizeof init, request.size));
    InitReply reply{};
    const ssize_t length = intercept_reply(session, request, reply);
    reply.choice.flags |= init.offer.flags & FUSE_PARALLEL_DIROPS;
#ifdef FUSE_INIT_EXT
    constexpr std::uint32_t direct_io_allow_mmap = 1U << (36 - 32);
    reply.choice.flags |= init.offer.flags & FUSE_INIT_EXT;
    if (KernelFeatures::of_running_kernel(init.offer.minor).maps_direct_files)
        reply.choice.flags2 |= init.offer.flags2 & direct_io_allow_mmap;
#endif
    if (::write(fuse_session_fd(&session), &reply, length) != length) {
        throw system_failure("cannot greet the kernel");
    }
}

#endif

}  // namespace cifsfuse::fuse
