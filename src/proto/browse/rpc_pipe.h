// RPC calls over a named pipe, one at a time. The pipe dies with its tree's generation.
#pragma once

#include "proto/browse/rpc.h"
#include "proto/session/tree.h"

namespace cifsfuse::proto {

class RpcPipe {
public:
    RpcPipe(Tree& tree, Generation generation);

    // Opens the pipe and binds to the interface.
    Task<> open(std::string_view name, const rpc::Syntax& interface);
    Task<Bytes> call(std::uint16_t operation, ByteView arguments);
    Task<> close();

private:
    Task<Bytes> exchange(rpc::CallId id, Bytes request);

    Tree& tree_;
    CallOptions options_;
    Fid fid_ = Fid::none;
    std::uint32_t calls_ = 0;
};

// The data in the reply to a READ_ANDX on a pipe, which comes with an overflow status too.
[[nodiscard]] Slice decode_pipe_read(const Reply& reply);

}  // namespace cifsfuse::proto
