#include "unit/fuse/fake_kernel.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/off_loop.h"
#include "support/files.h"

namespace cifsfuse::fuse {

void FakeKernel::SetUp() {
    std::array<int, 2> ends{};
    test::checked(::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()),
                  "socketpair");
    device_ = UniqueFd(ends[0]);
    // libfuse takes such a path for a device that is mounted already, and closes it in the end.
    MountSettings settings{.mountpoint = "/dev/fd/" + std::to_string(ends[1])};
    settings.cache.source = "//server/share";
    serving_ = started(mount_.emplace(server, settings).serve([] {}));
    const fuse_init_in greeting{
        .major = 7, .minor = 31, .max_readahead = 1 << 17, .flags = ~0U >> 2};
    ASSERT_EQ(call(FUSE_INIT, 0, bytes_of(greeting)).error, 0);
}

void FakeKernel::TearDown() {
    mount_->stop();
    loop.run(std::move(*serving_));
}

std::uint64_t FakeKernel::send(fuse_opcode opcode, std::uint64_t node, const std::string& body) {
    const fuse_in_header header{.len = static_cast<std::uint32_t>(sizeof header + body.size()),
                                .opcode = opcode,
                                .unique = last_unique_ += 2,
                                .nodeid = node,
                                .uid = uid,
                                .gid = uid,
                                .pid = static_cast<std::uint32_t>(::gettid())};
    const std::string request = bytes_of(header) + body;
    test::checked(::write(device_.get(), request.data(), request.size()), "write");
    return header.unique;
}

Task<Message> FakeKernel::receive() {
    DescriptorWatch watch(device_.get());
    std::string bytes(1 << 16, '\0');
    ssize_t size = 0;
    while ((size = ::recv(device_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT)) < 0)
        co_await watch.readable();
    fuse_out_header header{};
    std::memcpy(&header, bytes.data(), sizeof header);
    const Message message{header.unique, std::abs(header.error),
                          bytes.substr(sizeof header, size - sizeof header)};
    co_return message;
}

Message FakeKernel::reply_to(std::uint64_t unique) {
    for (;;) {
        Message message = loop.run(within(60s, receive()));
        if (message.unique == unique) return message;
        EXPECT_EQ(message.unique, 0) << "another request was answered first";
        notifications.push_back(std::move(message));
    }
}

fuse_entry_out FakeKernel::look_up(const std::string& name) {
    const Message reply = call(FUSE_LOOKUP, FUSE_ROOT_ID, name + '\0');
    EXPECT_EQ(reply.error, 0);
    return reply.as<fuse_entry_out>();
}

std::uint64_t FakeKernel::open(std::uint64_t node) {
    const Message reply = call(FUSE_OPEN, node, bytes_of(fuse_open_in{.flags = O_RDWR}));
    EXPECT_EQ(reply.error, 0);
    return reply.as<fuse_open_out>().fh;
}

}  // namespace cifsfuse::fuse
