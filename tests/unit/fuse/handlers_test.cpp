// What the kernel is told, and in which order.
#include <fcntl.h>

#include "unit/fuse/fake_kernel.h"

namespace cifsfuse::fuse {
namespace {

using Handlers = FakeKernel;

std::string flock_through(std::uint64_t handle) {
    return bytes_of(fuse_lk_in{.fh = handle,
                               .owner = handle,
                               .lk = {.end = INT64_MAX, .type = F_WRLCK},
                               .lk_flags = FUSE_LK_FLOCK});
}

std::string creation_of(const std::string& name) {
    return bytes_of(fuse_create_in{.flags = O_RDWR | O_CREAT | O_TRUNC, .mode = S_IFREG | 0644}) +
           name + '\0';
}

TEST_F(Handlers, ALockIsGrantedOnlyOnceTheKernelHasLetGoOfTheFilesName) {
    server->grant = proto::oplock::none;
    server->put("lock", "");
    const fuse_entry_out before = look_up("lock");
    ASSERT_GT(before.entry_valid, 0);
    EXPECT_EQ(call(FUSE_SETLK, before.nodeid, flock_through(open(before.nodeid))).error, 0);
    EXPECT_TRUE(std::ranges::any_of(notifications, [](const Message& message) {
        return message.error == FUSE_NOTIFY_INVAL_ENTRY &&
               message.body.ends_with(std::string("lock") + '\0');
    }));
    const fuse_entry_out after = look_up("lock");
    EXPECT_EQ(after.entry_valid + after.entry_valid_nsec, 0);
}

TEST_F(Handlers, AnInterruptEndsAWaitForALock) {
    server->put("lock", "");
    const std::uint64_t node = look_up("lock").nodeid;
    EXPECT_EQ(call(FUSE_SETLK, node, flock_through(open(node))).error, 0);
    const std::uint64_t waiting = send(FUSE_SETLKW, node, flock_through(open(node)));
    send(FUSE_INTERRUPT, 0, bytes_of(fuse_interrupt_in{waiting}));
    EXPECT_EQ(reply_to(waiting).error, EINTR);
}

TEST_F(Handlers, ACreationThatFindsAFileLeavesItsRightsToTheKernel) {
    server->put("f", "theirs");
    uid = 2001;
    EXPECT_EQ(call(FUSE_CREATE, FUSE_ROOT_ID, creation_of("f")).error, ESTALE);
    EXPECT_EQ(server->file("f").data, "theirs");

    uid = 0;  // its owner
    const Message reply = call(FUSE_CREATE, FUSE_ROOT_ID, creation_of("f"));
    EXPECT_EQ(reply.error, 0);
    EXPECT_EQ(reply.as<fuse_entry_out>().nodeid, look_up("f").nodeid);
    EXPECT_EQ(server->file("f").data, "");
}

}  // namespace
}  // namespace cifsfuse::fuse
