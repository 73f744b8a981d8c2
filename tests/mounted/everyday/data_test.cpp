// Reading, writing and the flags of open().
#include <sys/mman.h>

#include <cstring>

#include "everyday.h"
#include "support/locks.h"

namespace cifsfuse::test {
namespace {

// Around the sizes of pages, of buffers that servers announce, and of large reads.
constexpr std::size_t awkward_sizes[] = {0,      1,      4095,   4293,    4356,   16'580,
                                         61'441, 65'535, 65'536, 131'073, 400'003};

TEST_P(Everyday, W16_W17_W24_W26_WritesFilesOfAwkwardSizes) {
    for (const std::size_t size : awkward_sizes) {
        const std::string name = 'f' + std::to_string(size);
        const std::string data = random_bytes(size, size);
        write_file(here() / name, data);
        EXPECT_EQ(difference(read_file(disk() / name), data), "") << name;
    }
}

TEST_P(Everyday, W1_W27_W43_W46_ReadsFilesOfAwkwardSizes) {
    for (const std::size_t size : awkward_sizes) {
        write_file(disk() / ('f' + std::to_string(size)), random_bytes(size, size));
    }
    for (const std::size_t size : awkward_sizes) {
        const File file(here() / ('f' + std::to_string(size)), O_RDONLY);
        EXPECT_EQ(file.status().st_size, size);
        EXPECT_EQ(difference(file.contents(), random_bytes(size, size)), "");
        EXPECT_EQ(file.read_at(size + 70'000, 10), "");
    }
}

TEST_P(Everyday, W55_PatchesAFileInPlaceAndPastItsEnd) {
    std::string expected = random_bytes(200'000);
    write_file(disk() / "f", expected);
    File file(here() / "f", O_RDWR);
    expected.resize(300'005);
    for (const std::size_t offset : {0, 4094, 65'534, 199'998, 300'000}) {
        file.write_at(offset, "patch");
        expected.replace(offset, 5, "patch");
    }
    EXPECT_EQ(difference(file.contents(), expected), "");
    file.close();
    EXPECT_EQ(difference(read_file(disk() / "f"), expected), "");
}

TEST_P(Everyday, AppendsThroughTwoDescriptors) {
    write_file(disk() / "log", "start;");
    File one(here() / "log", O_WRONLY | O_APPEND);
    File two(here() / "log", O_WRONLY | O_APPEND);
    one.write("one;");
    two.write("two;");
    one.write("three;");
    one.close();
    two.close();
    EXPECT_EQ(read_file(disk() / "log"), "start;one;two;three;");
}

TEST_P(Everyday, W53_OpeningWithTruncateEmptiesAFile) {
    write_file(disk() / "f", "a long first version");
    EXPECT_EQ(read_file(here() / "f"), "a long first version");
    write_file(here() / "f", "short");
    EXPECT_EQ(read_file(here() / "f"), "short");
    EXPECT_EQ(read_file(disk() / "f"), "short");
}

TEST_P(Everyday, ExclusiveCreationLeavesAnExistingFileAlone) {
    write_file(disk() / "old", "kept");
    EXPECT_EQ(error_from([&] { File(here() / "old", O_WRONLY | O_CREAT | O_EXCL).close(); }),
              EEXIST);
    File(here() / "new", O_WRONLY | O_CREAT | O_EXCL).close();
    EXPECT_EQ(names_in(disk().path), (Names{"new", "old"}));
    EXPECT_EQ(read_file(disk() / "old"), "kept");
}

TEST_P(Everyday, SyncedDataIsOnTheServerWhileTheFileIsOpen) {
    const File synchronous(here() / "a", O_WRONLY | O_CREAT | O_SYNC);
    synchronous.write("at once");
    EXPECT_EQ(read_file(disk() / "a"), "at once");

    const File buffered(here() / "b", O_WRONLY | O_CREAT);
    buffered.write("on request");
    buffered.sync();
    EXPECT_EQ(read_file(disk() / "b"), "on request");
}

TEST_P(Everyday, AReaderSeesWhatAnotherDescriptorWrites) {
    write_file(disk() / "f", "one");
    const File reader(here() / "f", O_RDONLY);
    EXPECT_EQ(reader.contents(), "one");
    const File writer(here() / "f", O_WRONLY);
    writer.write_at(2, "ly two");
    EXPECT_EQ(reader.contents(), "only two");
    EXPECT_EQ(status_of(here() / "f").st_size, 8);
}

TEST_P(EverydayFullService, ShortensAndExtendsAFile) {
    const std::string data = random_bytes(100'000);
    write_file(disk() / "f", data);
    checked(::truncate((here() / "f").c_str(), 70'001), "truncate");
    EXPECT_EQ(difference(read_file(disk() / "f"), data.substr(0, 70'001)), "");

    File file(here() / "f", O_RDWR);
    file.write_at(5000, "buffered, then cut off");
    file.resize(10);
    file.resize(9000);
    const std::string expected = data.substr(0, 10) + std::string(8990, '\0');
    EXPECT_EQ(difference(file.contents(), expected), "");
    file.close();
    EXPECT_EQ(difference(read_file(disk() / "f"), expected), "");
}

TEST_P(Everyday, W15_ReachesPast4GiBOrSaysThatItCannot) {
    constexpr std::uint64_t far = std::uint64_t{5} << 30;
    write_file(disk() / "f", "near");
    const int error = error_from([&] {
        File file(here() / "f", O_WRONLY);
        file.write_at(far, "far");
        file.close();
    });
    if (!server_has(large_files)) {
        EXPECT_EQ(error, EFBIG);
        EXPECT_EQ(read_file(disk() / "f"), "near");
        return;
    }
    EXPECT_EQ(error, 0);
    EXPECT_EQ(File(disk() / "f", O_RDONLY).read_at(far, 9), "far");
    unmount();
    const File file(here() / "f", O_RDONLY);
    EXPECT_EQ(file.status().st_size, far + 3);
    EXPECT_EQ(file.read_at(far - 2, 9), std::string("\0\0far", 5));
}

TEST_P(Everyday, AMappingOutlivesItsDescriptor) {
    std::string expected = random_bytes(100'000);
    write_file(disk() / "f", expected);
    File file(here() / "f", O_RDWR);
    void* const mapping =
        ::mmap(nullptr, expected.size(), PROT_READ | PROT_WRITE, MAP_SHARED, file.fd(), 0);
    ASSERT_NE(mapping, MAP_FAILED);
    file.close();
    EXPECT_EQ(difference({static_cast<char*>(mapping), expected.size()}, expected), "");

    std::memset(static_cast<char*>(mapping) + 99'990, '!', 5);
    expected.replace(99'990, 5, "!!!!!");
    EXPECT_EQ(::msync(mapping, expected.size(), MS_SYNC), 0);
    EXPECT_EQ(difference(read_file(disk() / "f"), expected), "");
    ::munmap(mapping, expected.size());
}

TEST_P(EverydayFullService, LocksAreSplitAndChangedWhileTheFileIsUsed) {
    write_file(disk() / "f", "0123456789");
    File owner(here() / "f", O_RDWR);
    const File rival(here() / "f", O_RDWR);
    set_lock(owner, F_RDLCK, {0, 10});
    set_lock(owner, F_WRLCK, {2, 6});
    set_lock(owner, F_UNLCK, {4, 2});
    EXPECT_FALSE(try_lock(rival, F_RDLCK, {3, 1}));
    EXPECT_TRUE(try_lock(rival, F_RDLCK, {0, 2}));
    EXPECT_TRUE(try_lock(rival, F_WRLCK, {4, 2}));
    owner.write_at(2, "ab");
    owner.sync();
    owner.close();
    EXPECT_TRUE(eventually([&] { return try_lock(rival, F_WRLCK); }));
    EXPECT_EQ(read_file(disk() / "f"), "01ab456789");
}

}  // namespace
}  // namespace cifsfuse::test
