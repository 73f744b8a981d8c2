// RPC calls over a named pipe, one at a time.
#pragma once

#include "proto/rpc/rpc.h"
#include "proto/session/ipc.h"

namespace cifsfuse::proto {

class RpcPipe {
public:
    // Opens the pipe and binds to the interface.
    Task<> open(Ipc& ipc, std::string_view name, const rpc::Syntax& interface);
    Task<Bytes> call(std::uint16_t operation, ByteView arguments);
    Task<> close() { return pipe_->close(); }

private:
    Task<Bytes> exchange(rpc::CallId id, Bytes request);

    std::unique_ptr<Pipe> pipe_;
    std::uint32_t calls_ = 0;
};

}  // namespace cifsfuse::proto
