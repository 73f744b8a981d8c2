#include "proto/rpc/rpc_pipe.h"

namespace cifsfuse::proto {

Task<> RpcPipe::open(Ipc& ipc, std::string_view name, const rpc::Syntax& interface) {
    pipe_ = co_await ipc.open_pipe(std::string(name));
    const rpc::CallId id{++calls_};
    co_await exchange(id, rpc::encode_bind(id, interface));
}

Task<Bytes> RpcPipe::call(std::uint16_t operation, ByteView arguments) {
    const rpc::CallId id{++calls_};
    return exchange(id, rpc::encode_request(id, operation, arguments));
}

// The fragments' own lengths say how far the answer goes.
Task<Bytes> RpcPipe::exchange(rpc::CallId id, Bytes request) {
    const Bytes start = co_await pipe_->transceive(std::move(request), rpc::max_fragment_size);
    rpc::ReplyAssembler assembler(id);
    bool whole = !start.empty() && assembler.add(start);
    while (!whole) {
        const Slice more = co_await pipe_->read(rpc::max_fragment_size);
        whole = assembler.add(more.view());
    }
    co_return assembler.take();
}

}  // namespace cifsfuse::proto
