#include "cache/data/rescue.h"

#include <gtest/gtest.h>
#include <sys/inotify.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <sstream>

#include "support/files.h"
#include "support/patience.h"

namespace cifsfuse::cache {
namespace {

constexpr std::size_t kib = 1024;

// A limit of this process, for as long as this lasts.
class Limit {
public:
    Limit(int resource, rlim_t value) : resource_(resource) {
        ::getrlimit(resource_, &before_);
        const rlimit lower{value, before_.rlim_max};
        test::checked(::setrlimit(resource_, &lower), "setrlimit");
    }
    Limit(const Limit&) = delete;
    Limit& operator=(const Limit&) = delete;
    ~Limit() { ::setrlimit(resource_, &before_); }

private:
    int resource_;
    rlimit before_{};
};

// RLIMIT_NPROC does not bind root.
class NoMoreThreads {
public:
    NoMoreThreads() { test::checked(::setresuid(nobody, nobody, 0), "setresuid"); }
    NoMoreThreads(const NoMoreThreads&) = delete;
    NoMoreThreads& operator=(const NoMoreThreads&) = delete;
    ~NoMoreThreads() { EXPECT_EQ(::setresuid(0, 0, 0), 0); }

private:
    static constexpr uid_t nobody = 65534;
    Limit limit_{RLIMIT_NPROC, 1};
};

Piece piece_of(std::uint64_t offset, const std::string& text) {
    return {offset, Slice(Bytes(text.begin(), text.end()))};
}

class Rescuing : public testing::Test {
protected:
    Rescuing() {
        settings.rescue_places = {{state.path}};
        settings.on_rescue = [this](const RescueReport& report) { last = report; };
    }

    void add_spare_place() { settings.rescue_places.push_back({spare.path, true}); }
    static void make_disk(const test::Folder& folder, const char* options) {
        test::checked(::mount("small", folder.path.c_str(), "tmpfs", 0, options), "mount");
    }
    // The bytes that are kept.
    std::uint64_t keep(Rescue& rescue, std::vector<Piece> pieces) {
        const auto saved = rescue.save("f", "refused", std::move(pieces));
        loop.run(saved->wait());
        return last.saved_bytes;
    }
    std::uint64_t keep(Rescue& rescue, std::size_t size) {
        return keep(rescue, {{0, Slice(Bytes(size, 'x'))}});
    }
    // By a new mount.
    std::uint64_t keep(std::size_t size, std::uint64_t limit) {
        settings.rescue_limit = limit;
        Rescue rescue(settings);
        return keep(rescue, size);
    }
    [[nodiscard]] std::uint64_t on_disk() const {
        std::uint64_t size = 0;
        for (const std::string& folder : test::names_in(state.path)) {
            size += test::read_file(state / folder + "/data").size();
        }
        return size;
    }
    // The file as the last report's folders give it, by the steps in the manual.
    [[nodiscard]] std::string put_back() const {
        std::string file;
        const auto put = [&](std::size_t offset, const std::string& bytes) {
            file.resize(std::max(file.size(), offset + bytes.size()));
            file.replace(offset, bytes.size(), bytes);
        };
        for (const std::string& folder : last.folders) {
            constexpr std::string_view heading = "\noffset length\n";
            const std::string note = test::read_file(folder + "/README.txt");
            std::istringstream ranges(note.substr(note.find(heading) + heading.size()));
            const test::File data(folder + "/data", O_RDONLY);
            for (std::size_t offset = 0, length = 0; ranges >> offset >> length;)
                put(offset, data.read_at(offset, length));
            for (const std::string& name : test::names_in(folder)) {
                if (name.starts_with("at-"))
                    put(std::stoul(name.substr(3)), test::read_file(test::Folder{folder} / name));
            }
        }
        return file;
    }

    Loop loop;
    test::Folder state = test::scratch_folder();
    test::Folder spare = test::scratch_folder();
    Settings settings;
    RescueReport last;
};

TEST_F(Rescuing, StopsAtTheLimitAndDeletesNothing) {
    EXPECT_EQ(keep(60 * kib, 100 * kib), 60 * kib);
    const std::uint64_t part = keep(60 * kib, 100 * kib);
    EXPECT_GT(part, 0);
    EXPECT_LE(part, 40 * kib);
    EXPECT_EQ(keep(60 * kib, 100 * kib), 0);
    EXPECT_EQ(on_disk(), 60 * kib + part);
}

TEST_F(Rescuing, LeavesATenthOfTheDiskFree) {
    make_disk(state, "size=1000k");
    const std::uint64_t kept = keep(2000 * kib, UINT64_MAX);
    EXPECT_GT(kept, 800 * kib);
    EXPECT_LE(kept, 900 * kib);
    EXPECT_EQ(on_disk(), kept);
}

TEST_F(Rescuing, WritesTheReleasedFormat) {
    Rescue rescue(settings);
    keep(rescue, {piece_of(2, "ab"), piece_of(4, "c"), piece_of(7, "d")});
    ASSERT_EQ(last.folders.size(), 1U);
    EXPECT_EQ(test::names_in(last.folders[0]), (test::Names{"README.txt", "data"}));
    EXPECT_EQ(test::read_file(last.folders[0] + "/data"), std::string("\0\0abc\0\0d", 8));
    EXPECT_EQ(test::read_file(last.folders[0] + "/README.txt"),
              "Writes to f did not reach the server: refused\nThe file `data` holds them at their "
              "own offsets. Only these ranges of it are real.\n\noffset length\n2 3\n7 1\n");
}

TEST_F(Rescuing, WhatTheFirstPlaceCannotHoldGoesToTheSecond) {
    make_disk(state, "size=1000k");
    add_spare_place();
    const std::string data = test::random_bytes(2000 * kib);
    Rescue rescue(settings);
    EXPECT_EQ(keep(rescue, {piece_of(0, data)}), data.size());
    ASSERT_EQ(rescue.latest_folders().size(), 2U);
    EXPECT_TRUE(rescue.latest_folders()[0].starts_with(state.path));
    EXPECT_EQ(test::difference(put_back(), data), "");

    EXPECT_EQ(keep(rescue, 10 * kib), 10 * kib);
    EXPECT_EQ(test::names_in(spare.path).size(), 2U);
}

TEST_F(Rescuing, APlaceThatFailsPartWayIsLeftClean) {
    make_disk(state, "nr_inodes=3");  // its top, the folder and `data`, but no note
    add_spare_place();
    Rescue rescue(settings);
    keep(rescue, {piece_of(0, "work")});
    EXPECT_EQ(put_back(), "work");
    EXPECT_EQ(test::names_in(state.path), test::Names());
}

TEST_F(Rescuing, CountsOnlyWhatIsOnTheDisk) {
    settings.rescue_limit = 256 * kib;
    Rescue rescue(settings);
    for (int i = 0; i < 3; ++i) rescue.save("f", "refused", {{0, Slice(Bytes(128 * kib))}});
    EXPECT_TRUE(rescue.busy());
    EXPECT_EQ(rescue.saved_bytes(), 0U);
    loop.run(rescue.wait_until_idle());
    EXPECT_EQ(rescue.saved_bytes(), on_disk());
    EXPECT_GT(rescue.lost_bytes(), 0U);
    EXPECT_EQ(rescue.saved_bytes() + rescue.lost_bytes(), 384 * kib);
}

TEST_F(Rescuing, MountsShareTheLimitAndNoticeDeletions) {
    settings.rescue_limit = 1024 * kib;
    Rescue one(settings);
    Rescue other(settings);
    EXPECT_EQ(keep(one, 1), 1U);
    EXPECT_EQ(keep(other, 768 * kib), 768 * kib);
    const std::string large = last.folders.at(0);
    EXPECT_LT(keep(one, 768 * kib), 256 * kib);

    std::filesystem::remove_all(large);
    EXPECT_EQ(keep(one, 640 * kib), 640 * kib);
    const std::string emptied = last.folders.at(0);
    EXPECT_LT(keep(one, 640 * kib), 256 * kib);
    test::remove_file(emptied + "/data");
    EXPECT_TRUE(test::eventually([&] { return keep(one, 512 * kib) == 512 * kib; }));
    std::filesystem::remove_all(state.path);
    EXPECT_EQ(keep(one, 896 * kib), 896 * kib);
}

TEST_F(Rescuing, MountsThatSaveAtOnceKeepToTheLimit) {
    settings.rescue_limit = 4096 * kib;
    Rescue one(settings);
    Rescue other(settings);
    const Slice data{Bytes(3000 * kib)};
    for (Rescue* rescue : {&one, &other}) rescue->save("f", "refused", {{0, data}});
    for (Rescue* rescue : {&one, &other}) loop.run(rescue->wait_until_idle());
    EXPECT_GT(on_disk(), 3000 * kib);
    EXPECT_LE(on_disk(), 4096 * kib);
}

TEST_F(Rescuing, OtherUsersFoldersInTheSharedPlaceDoNotCount) {
    add_spare_place();
    test::make_folder(spare / "unsent-theirs");
    test::write_file(spare / "unsent-theirs/data", std::string(1024 * kib, 'x'));
    EXPECT_EQ(keep(1, 1024 * kib), 0U);
    test::checked(::chown((spare / "unsent-theirs").c_str(), 1, 1), "chown");
    EXPECT_EQ(keep(1, 1024 * kib), 1U);
}

TEST_F(Rescuing, EarlierFoldersAreNotLookedAtAgain) {
    Rescue one(settings);
    Rescue other(settings);
    keep(one, 1);
    const std::string first = last.folders.at(0);
    keep(one, 1);
    keep(other, 1);
    const UniqueFd looks(::inotify_init1(IN_NONBLOCK));
    test::checked(::inotify_add_watch(looks.get(), first.c_str(), IN_OPEN), "watch");
    test::checked(::inotify_add_watch(looks.get(), state.path.c_str(), IN_ACCESS), "watch");
    for (int i = 0; i < 10; ++i) EXPECT_EQ(keep(one, 1) + keep(other, 1), 2U);
    // The only events with no name are about those two folders themselves.
    inotify_event event;
    std::string events(1 << 20, '\0');
    events.resize(test::checked(::read(looks.get(), events.data(), events.size()), "read"));
    for (std::size_t at = 0; at < events.size(); at += sizeof event + event.len) {
        events.copy(reinterpret_cast<char*>(&event), sizeof event, at);
        ASSERT_GT(event.len, 0U);
    }
}

TEST_F(Rescuing, ManySavesStartNoThread) {
    Rescue rescue(settings);
    const std::size_t threads = test::names_in("/proc/self/task").size();
    for (int i = 0; i < 300; ++i) rescue.save("f", "refused", {piece_of(0, "x")});
    EXPECT_LE(test::names_in("/proc/self/task").size(), threads);
    loop.run(rescue.wait_until_idle());
    EXPECT_EQ(on_disk(), 300U);
}

TEST_F(Rescuing, NeedsNoThreadAtAll) {
    test::checked(::chmod(state.path.c_str(), 0777), "chmod");
    const NoMoreThreads limit;
    EXPECT_THROW(std::thread([] {}).join(), std::system_error);
    EXPECT_EQ(keep(4, UINT64_MAX), 4U);
}

TEST_F(Rescuing, NeedsNoFreeDescriptor) {
    // UndefinedBehaviorSanitizer needs a pipe when it first meets a class, so it meets them here.
    EXPECT_EQ(keep(4, UINT64_MAX), 4U);
    Rescue rescue(settings);
    const Limit limit(RLIMIT_NOFILE, 64);
    std::vector<UniqueFd> taken;
    for (int i = 0; i < 3; ++i) {
        while (taken.emplace_back(::open("/", O_PATH))) continue;
        EXPECT_EQ(keep(rescue, 4), 4U);
    }
}

TEST_F(Rescuing, BytesBeyondTheLargestFileGetFilesOfTheirOwn) {
    const std::string data = test::random_bytes(200 * kib);
    Rescue rescue(settings);
    const Limit limit(RLIMIT_FSIZE, 64 * kib);
    keep(rescue, {piece_of(0, data.substr(0, 100 * kib)),
                  piece_of(100 * kib, data.substr(100 * kib)), piece_of(200 * kib + 3, "end")});
    EXPECT_EQ(last.folders.size(), 1U);
    EXPECT_EQ(test::difference(put_back(), data + std::string("\0\0\0end", 6)), "");

    EXPECT_EQ(keep(rescue, {piece_of(INT64_MAX - 3, "far")}), 3U);
    EXPECT_EQ(test::read_file(last.folders.at(0) + "/at-9223372036854775804"), "far");
}

TEST_F(Rescuing, MoreRangesThanANoteCanListTakeSeveralFolders) {
    std::string data;
    std::vector<Piece> pieces;
    for (; data.size() < 32 * kib; data += std::string_view("\0x", 2))
        pieces.push_back(piece_of(data.size() + 1, "x"));
    Rescue rescue(settings);
    const Limit limit(RLIMIT_FSIZE, 64 * kib);
    keep(rescue, std::move(pieces));
    EXPECT_GT(last.folders.size(), 1U);
    EXPECT_EQ(test::difference(put_back(), data), "");
}

}  // namespace
}  // namespace cifsfuse::cache
