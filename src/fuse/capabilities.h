// What is asked of the kernel in FUSE_INIT. It is the same with every version of libfuse.
#pragma once

#include <fuse_lowlevel.h>

#include "fuse/kernel_features.h"

namespace cifsfuse::fuse {

// For libfuse's init operation. Yields what the kernel will then do.
KernelFeatures choose_capabilities(fuse_conn_info& connection);

// Takes the place of fuse_session_process_buf() for FUSE_INIT.
void process_init(fuse_session& session, const fuse_buf& request);

}  // namespace cifsfuse::fuse
