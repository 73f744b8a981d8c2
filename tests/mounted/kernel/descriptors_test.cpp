// Reads, writes and mappings of one file agree, whatever the modes of their descriptors.
#include <gtest/gtest.h>
#include <linux/aio_abi.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <thread>
#include <utility>

#include "support/mapping.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr std::size_t file_size = 8192;

class MixedDescriptors : public DialectTest {
protected:
    MixedDescriptors() { write_file(bed.disk() / "f", std::string(file_size, '.')); }

    [[nodiscard]] std::string stored(std::size_t offset, std::size_t length) const {
        return read_file(bed.disk() / "f").substr(offset, length);
    }

    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, MixedDescriptors, each_family(), testing::PrintToStringParamName());

TEST_P(MixedDescriptors, ADirtyPageDoesNotUndoAWrite) {
    for (const char* options : {"", "nolease"}) {
        write_file(bed.disk() / "f", std::string(file_size, '.'));
        const Mount mount = bed.mount(options);
        File writer(mount / "f", O_WRONLY);
        const File mapped(mount / "f", O_RDWR);
        const Mapping mapping(mapped, file_size);
        mapping.store(0, "mmap");
        mapping.store(102, "old");
        writer.write_at(100, "WRITE");
        writer.sync();
        writer.close();
        EXPECT_EQ(mapping.load(100, 5), "WRITE") << options;
        mapping.store(104, "!");
        mapping.sync();
        EXPECT_EQ(stored(0, 4) + stored(100, 5), "mmapWRIT!") << options;
    }
}

TEST_P(MixedDescriptors, EveryReaderSeesAWriteThatHasReturned) {
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    const Mapping mapping(reader, file_size, PROT_READ);
    for (const int access : {O_WRONLY, O_RDWR, O_WRONLY | O_DIRECT}) {
        const File writer(mount / "f", access);
        for (int round = 1000; round < 1100; ++round) {
            const std::string text = std::to_string(round);
            writer.write_at(4094, text);
            ASSERT_EQ(mapping.load(4094, 4), text) << access;
            ASSERT_EQ(reader.read_at(4094, 4), text) << access;
        }
    }
}

TEST_P(MixedDescriptors, AReadSeesAStore) {
    const Mount mount = bed.mount();
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, file_size);
    const File reader(mount / "f", O_RDONLY);
    mapping.store(10, "one");
    EXPECT_EQ(reader.read_at(10, 3), "one");
    mapping.store(10, "two");
    EXPECT_EQ(mapped.read_at(10, 3), "two");
}

// Counts at the start of the mapping while `steps` run. Returns the bytes that should be there.
std::string count_beside(const Mapping& mapping, const std::function<void()>& steps) {
    std::size_t stores = 0;
    {
        const std::jthread storing([&](const std::stop_token& stop) {
            auto* counter = reinterpret_cast<volatile std::size_t*>(mapping.at(0));
            for (*counter = 0; !stop.stop_requested(); ++stores) {
                *counter = *counter + 1;
                std::this_thread::yield();
            }
        });
        steps();
    }
    mapping.sync();
    return {reinterpret_cast<const char*>(&stores), sizeof stores};
}

TEST_P(MixedDescriptors, StoresAndWritesInOnePageAtOnceKeepEachOther) {
    const Mount mount = bed.mount();
    const File writer(mount / "f", O_WRONLY);
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, file_size);
    constexpr std::size_t writes = 500;
    const std::string count = count_beside(mapping, [&] {
        for (std::size_t i = 0; i < writes; ++i) writer.write_at(100 + i, "w");
    });
    EXPECT_EQ(difference(stored(100, writes), std::string(writes, 'w')), "");
    EXPECT_EQ(stored(0, count.size()), count);
}

TEST_P(MixedDescriptors, StoresAndCopiesInOnePageAtOnceKeepEachOther) {
    constexpr std::size_t copies = 100;
    write_file(bed.disk() / "source", "c");
    const Mount mount = bed.mount();
    const File source(mount / "source", O_RDONLY);
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, file_size);
    const std::string count = count_beside(mapping, [&] {
        for (off_t to = 100, from = 0; std::cmp_less(to, 100 + copies); from = 0)
            checked(::copy_file_range(source.fd(), &from, mapped.fd(), &to, 1, 0), "copy");
    });
    EXPECT_EQ(stored(100, copies), std::string(copies, 'c'));
    EXPECT_EQ(stored(0, count.size()), count);
}

TEST_P(MixedDescriptors, ManyAsynchronousWritesKeepTheStoresThatFollow) {
    constexpr std::size_t count = 128;
    constexpr std::size_t block = 4096;
    write_file(bed.disk() / "f", std::string(count * block, '.'));
    const Mount mount = bed.mount();
    const File writer(mount / "f", O_WRONLY | O_DIRECT);
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, count * block);
    mapping.store(0, std::string(count * block, 'm'));

    aio_context_t context = 0;
    checked(::syscall(SYS_io_setup, count, &context), "io_setup");
    const std::string data(block, 'W');
    std::vector<iocb> writes(count);
    std::vector<iocb*> list;
    for (iocb& write : writes) {
        write.aio_lio_opcode = IOCB_CMD_PWRITE;
        write.aio_fildes = writer.fd();
        write.aio_buf = reinterpret_cast<std::uintptr_t>(data.data());
        write.aio_nbytes = block;
        write.aio_offset = static_cast<std::int64_t>(list.size() * block);
        list.push_back(&write);
    }
    ASSERT_EQ(::syscall(SYS_io_submit, context, count, list.data()), count);
    std::string expected(count * block, 'W');
    for (std::size_t done = 0; done < count; ++done) {
        io_event event{};
        checked(::syscall(SYS_io_getevents, context, 1, 1, &event, nullptr), "io_getevents");
        ASSERT_EQ(event.res, block);
        const std::size_t index =
            (event.obj - reinterpret_cast<std::uintptr_t>(list[0])) / sizeof(iocb);
        mapping.store(index * block, "!");
        expected[index * block] = '!';
    }
    ::syscall(SYS_io_destroy, context);
    mapping.sync();
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), expected), "");
}

// The kernel serves sendfile(2) from its pages, even for a direct descriptor.
TEST_P(MixedDescriptors, WithoutACacheSendfileSeesAWrite) {
    const Mount mount = bed.mount("cache=none");
    const File file(mount / "f", O_RDWR);
    const File copy(scratch_folder() / "copy", O_RDWR | O_CREAT);
    std::string expected;
    for (char letter = 'a'; letter <= 'z'; ++letter) {
        file.write_at(0, {&letter, 1});
        off_t start = 0;
        checked(::sendfile(copy.fd(), file.fd(), &start, 1), "sendfile");
        expected += letter;
    }
    EXPECT_EQ(copy.contents(), expected);
}

TEST_P(MixedDescriptors, AMappingCarriesOnAfterItsFileIsEmptiedAndGrown) {
    const Mount mount = bed.mount();
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, file_size);
    mapping.store(0, "before");
    File(mount / "f", O_WRONLY | O_TRUNC).resize(file_size);
    mapping.store(4, "after");
    mapping.sync();
    EXPECT_EQ(stored(0, 10), std::string(4, '\0') + "after" + '\0');
}

TEST_P(MixedDescriptors, AWriteCanDeclineToAppend) {
    const Mount mount = bed.mount();
    const File log(mount / "log", O_WRONLY | O_CREAT | O_APPEND);
    log.write("....body");
    // RWF_NOAPPEND came with Linux 6.9. Before that the call is refused, and changes nothing.
    constexpr int no_append = 0x20;
    std::string header = "head";
    const iovec part{header.data(), header.size()};
    const int error = error_of(::pwritev2(log.fd(), &part, 1, 0, no_append));
    log.write("tail");
    log.sync();
    EXPECT_EQ(read_file(bed.disk() / "log"), error == EOPNOTSUPP ? "....bodytail" : "headbodytail");
}

TEST_P(MixedDescriptors, WhetherHolesCanBePunchedDoesNotDependOnTheRange) {
    const Mount mount = bed.mount();
    const File file(mount / "new", O_RDWR | O_CREAT);
    const auto punch = [&](off_t offset) {
        return error_of(
            ::fallocate(file.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, 2));
    };
    const int expected = is_smb1() ? EOPNOTSUPP : 0;
    EXPECT_EQ(punch(0), expected);
    file.write("data");
    EXPECT_EQ(punch(1 << 20), expected);
    EXPECT_EQ(read_file(bed.disk() / "new"), "data");
    EXPECT_EQ(punch(1), expected);
}

TEST(Holes, AreNotFilledByAPageThatIsBeingStoredTo) {
    constexpr off_t holes = 100;
    const Testbed bed(samba_sealed());
    write_file(bed.disk() / "f", std::string(file_size, '.'));
    const Mount mount = bed.mount();
    const File mapped(mount / "f", O_RDWR);
    const Mapping mapping(mapped, file_size);
    const std::string count = count_beside(mapping, [&] {
        const std::jthread syncing([&](const std::stop_token& stop) {
            while (!stop.stop_requested())
                ::sync_file_range(mapped.fd(), 0, 0, SYNC_FILE_RANGE_WRITE);
        });
        for (off_t at = 100; at < 100 + holes; ++at)
            checked(::fallocate(mapped.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, at, 1),
                    "punch");
    });
    const std::string stored = read_file(bed.disk() / "f");
    EXPECT_EQ(stored.substr(100, holes), std::string(holes, '\0'));
    EXPECT_EQ(stored.substr(0, count.size()), count);
}

TEST(SetUserId, IsClearedByEveryChangeOfAnotherUser) {
    const Testbed bed({.global = "unix extensions = yes"});
    shell(bed.disk(), "for f in emptied cut written by_root; do echo x > $f; chmod 6777 $f; done")
        .check();
    const Mount mount = bed.mount("suid");
    shell(mount.top(), R"(: > by_root
        setpriv --reuid 2001 --regid 2001 --clear-groups sh -ec '
            : > emptied; truncate -s 1 cut; echo y >> written')")
        .check();
    const std::string modes = "stat -c %a emptied cut written by_root | xargs";
    EXPECT_EQ(shell(mount.top(), modes).check(), "777 777 777 6777\n");
    EXPECT_TRUE(shell(bed.disk(), modes).check().starts_with("777 777 777 "));
}

}  // namespace
}  // namespace cifsfuse::test
