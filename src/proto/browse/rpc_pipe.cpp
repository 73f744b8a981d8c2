#include "proto/browse/rpc_pipe.h"

#include "proto/commands/files/io.h"
#include "proto/commands/files/open.h"

namespace cifsfuse::proto {

namespace {

constexpr std::uint16_t transact_named_pipe = 0x0026;  // MS-CIFS 2.2.5.6

// Unlike a file's read, it sets no least count: Windows would wait until that much had come.
Request pipe_read(Fid fid, std::size_t length) {
    Request request(Command::read_andx);
    request.andx_words().put(fid).u32(0).u16(length).u16(0).u32(0).u16(0);
    return request;
}

}  // namespace

RpcPipe::RpcPipe(Tree& tree, Generation generation)
    : tree_(tree), options_{.generation = generation} {}

Task<> RpcPipe::open(std::string_view name, const rpc::Syntax& interface) {
    const commands::NtCreate create{.access = commands::access::read | commands::access::write,
                                    .attributes = 0};
    const std::string path = std::string("\\").append(name);
    const Reply reply =
        co_await tree_.call(commands::nt_create(tree_.text(), path, create), options_);
    reply.check();
    fid_ = commands::decode_nt_create(reply).fid;
    const rpc::CallId id{++calls_};
    co_await exchange(id, rpc::encode_bind(id, interface));
}

Task<Bytes> RpcPipe::call(std::uint16_t operation, ByteView arguments) {
    const rpc::CallId id{++calls_};
    return exchange(id, rpc::encode_request(id, operation, arguments));
}

Task<> RpcPipe::close() {
    return best_effort(tree_.call(commands::close(fid_), options_));
}

// An overflow only says that the message goes on; the fragments' own lengths say how far.
Task<Bytes> RpcPipe::exchange(rpc::CallId id, Bytes request) {
    const std::size_t piece_size =
        std::min(rpc::max_fragment_size, tree_.server().max_buffer - commands::io_overhead);
    const Transaction first{.command = Command::transaction,
                            .name = "\\PIPE\\",
                            .setup = {transact_named_pipe, static_cast<std::uint16_t>(fid_)},
                            .data = std::move(request),
                            .max_data = piece_size};
    const TransactionReply start = co_await tree_.transact(first, options_);
    if (start.status != Status::buffer_overflow) start.check();

    rpc::ReplyAssembler assembler(id);
    bool whole = !start.data.empty() && assembler.add(start.data);
    while (!whole) {
        const Reply more = co_await tree_.call(pipe_read(fid_, piece_size), options_);
        whole = assembler.add(decode_pipe_read(more).view());
    }
    co_return assembler.take();
}

Slice decode_pipe_read(const Reply& reply) {
    if (reply.status() != Status::buffer_overflow) reply.check();
    Reader in = reply.andx_words().skip(6);
    const std::size_t length = in.u16();
    return reply.slice(in.u16(), length);
}

}  // namespace cifsfuse::proto
