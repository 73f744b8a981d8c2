#include "unit/proto/scripted_server.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace cifsfuse::proto::smb1 {

namespace {

std::string first_netbios_name(ByteView encoded) {
    Reader in(encoded);
    in.skip(1);
    std::string name;
    while (name.size() < 15) {
        const int high = in.u8() - 'A';
        name += static_cast<char>(high << 4 | (in.u8() - 'A'));
    }
    return name.substr(0, name.find(' '));
}

}  // namespace

Request Offer::message() const {
    constexpr std::uint16_t nt_dialect_index = 5;
    Request reply(Command::negotiate);
    reply.words().u16(nt_dialect_index).u8(security_mode).u16(max_requests).u16(1).u32(max_buffer);
    reply.words()
        .u32(0)
        .u32(0)
        .u32(capabilities)
        .u64(to_nt_time(wall_clock()))
        .u16(0)
        .u8(challenge.size());
    TextCodec::utf16().write_unaligned(reply.bytes().append(challenge), "OFFICE");
    return reply;
}

ScriptedServer::ScriptedServer(test::Endpoint where)
    : endpoint(std::move(where)), listener_(test::listen_on(endpoint)) {
    tasks_.spawn(accept_all());
}

Task<> ScriptedServer::accept_all() {
    DescriptorWatch watch(listener_.get());
    fcntl(listener_.get(), F_SETFL, O_NONBLOCK);
    for (;;) {
        co_await watch.readable();
        UniqueFd socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
        if (!socket) continue;
        const int on = 1;
        setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        ++connections;
        stream_ = std::make_shared<Stream>(std::move(socket), max_received_message);
        tasks_.spawn(best_effort(serve(stream_)));
    }
}

Task<> ScriptedServer::serve(std::shared_ptr<Stream> stream) {
    DescriptorWatch watch(stream->descriptor());
    for (;;) {
        co_await watch.readable();
        stream->receive();
        while (const std::optional<Frame> frame = stream->next_frame()) handle(*frame);
    }
}

void ScriptedServer::handle(const Frame& frame) {
    if (frame.type == FrameType::session_request) {
        called_names.push_back(first_netbios_name(frame.body.view()));
        return on_call ? on_call(called_names.back()) : send_frame(FrameType::session_accepted, {});
    }
    const Reply request(frame.body);
    requests_.push_back(request);
    if (!script || !script(request)) answer_by_default(request);
}

void ScriptedServer::answer_by_default(const Reply& request) {
    const Command command = request.header().command;
    if (command == Command::nt_cancel || command == Command::locking_andx) return;
    Request body = command == Command::negotiate ? offer.message() : Request(command);
    if (command == Command::session_setup_andx) body.andx_words().u16(0);
    if (command == Command::tree_connect_andx) {
        body.andx_words().u16(0);
        body.bytes().ascii("A:").u8(0);
    }
    answer(request, std::move(body));
}

std::vector<Reply> ScriptedServer::seen(Command command) const {
    std::vector<Reply> found = requests_;
    std::erase_if(found, [&](const Reply& request) { return request.header().command != command; });
    return found;
}

void ScriptedServer::hold(Command command) {
    script = [command](const Reply& request) { return request.header().command == command; };
}

void ScriptedServer::refuse(Command command, Status status) {
    script = [this, command, status](const Reply& request) {
        if (request.header().command != command) return false;
        answer(request, status);
        return true;
    };
}

void ScriptedServer::answer(const Reply& request, Status status) {
    answer(request, Request(request.header().command), status);
}

void ScriptedServer::answer(const Reply& request, Request body, Status status) {
    Header header = request.header();
    header.status = status;
    header.flags |= header_flag::reply;
    header.tid = tid;
    header.uid = uid;
    send_frame(FrameType::message, body.finish(header));
}

void ScriptedServer::send_break(Fid fid, bool to_level2) {
    constexpr std::uint8_t oplock_release = 0x02;
    Request message(Command::locking_andx);
    message.andx_words().put(fid).u8(oplock_release).u8(to_level2 ? 1 : 0).zeros(8);
    send_frame(FrameType::message, message.finish({.tid = tid, .mid = Mid::oplock_break}));
}

void ScriptedServer::send_frame(FrameType type, Bytes body) {
    stream_->queue(type, std::move(body));
    EXPECT_TRUE(stream_->flush());
}

void ScriptedServer::send_raw(ByteView bytes) {
    EXPECT_EQ(write(stream_->descriptor(), bytes.data(), bytes.size()), std::ssize(bytes));
}

std::vector<Reply> ScriptedTest::await_requests(Command command, std::size_t count) {
    run_until([&] { return server.count(command) >= count; });
    run_for(10ms);
    return server.seen(command);
}

}  // namespace cifsfuse::proto::smb1
