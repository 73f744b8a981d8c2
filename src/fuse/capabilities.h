// What is asked of the kernel in FUSE_INIT. It is the same with every version of libfuse.
#pragma once

#include <fuse_lowlevel.h>

namespace cifsfuse::fuse {

// For libfuse's init operation.
void choose_capabilities(fuse_conn_info& connection);

// Whether the kernel has agreed to map files that were opened for direct I/O.
[[nodiscard]] bool maps_direct_files(const fuse_conn_info& connection);

// Takes the place of fuse_session_process_buf() for FUSE_INIT.
void process_init(fuse_session& session, const fuse_buf& request);

}  // namespace cifsfuse::fuse
