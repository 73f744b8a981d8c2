// The same work against every form of the protocol.
#include <map>

#include "rig.h"

namespace cifsfuse::test {
namespace {

const std::map<std::string, std::function<Personality()>> every_server{
    {"Samba", [] { return Personality{}; }},
    {"Unix", samba_with_unix_extensions},
    {"Lanman1", [] { return samba_with_dialect("LANMAN1.0"); }},
    {"Lanman2", [] { return samba_with_dialect("LM1.2X002"); }},
    {"Lanman21", [] { return samba_with_dialect("LANMAN2.1"); }},
    {"SambaWithSmallBuffer",
     [] { return Personality{.global = "max xmit = 1024\nlarge readwrite = no"}; }},
    {"Windows98_W55", windows_98},
    {"WindowsNt4_W7_W67", windows_nt4},
    {"WindowsXp_W1_W43_W47", windows_xp},
    {"Windows2008_W5_W53", windows_2008_r2},
    {"OddRouter", odd_router},
};

void data_survives(const Rig& rig) {
    const std::string data = random_bytes(300'001);
    rig.share.put("data.bin", data);
    EXPECT_EQ(difference(read_file(rig.on_disk("data.bin")), data), "");
    EXPECT_EQ(difference(rig.share.get("data.bin"), data), "");

    const proto::Opened file = rig.share.open("data.bin", Disposition::open);
    EXPECT_FALSE(file.created);
    EXPECT_EQ(file.info.size, data.size());
    finish(file.handle->resize(3));
    finish(file.handle->resize(5));
    finish(file.handle->write(7, slice_of("x"), Priority::bulk));
    finish(file.handle->flush());
    close(file);
    EXPECT_EQ(read_file(rig.on_disk("data.bin")), data.substr(0, 3) + std::string(4, '\0') + "x");

    const proto::Opened emptied = rig.share.open("data.bin", Disposition::overwrite);
    EXPECT_EQ(emptied.info.size, 0);
    close(emptied);
    EXPECT_EQ(read_file(rig.on_disk("data.bin")), "");
}

void every_view_agrees(const Rig& rig) {
    write_file(rig.on_disk("seen.txt"), "12345");
    const proto::FileInfo queried = rig.share.query("seen.txt");
    const proto::Opened file = finish(rig.share->open("seen.txt", {}));
    for (const proto::FileInfo& view :
         {rig.share.listed("seen.txt"), file.info, finish(file.handle->query())}) {
        EXPECT_EQ(view.kind, FileKind::regular);
        EXPECT_EQ(view.size, 5);
        EXPECT_EQ(view.modified, queried.modified);
    }
    close(file);
    EXPECT_EQ(rig.share.query("").kind, FileKind::directory);
    EXPECT_GT(finish(rig.share->space()).total, 0);
}

void times_stick(const Rig& rig) {
    const proto::Opened file = rig.share.open("time.txt", Disposition::create);
    EXPECT_TRUE(file.created);
    Task<> writing =
        started(file.handle->write(0, slice_of(random_bytes(100'000)), Priority::bulk));
    finish(file.handle->change({.modified = long_ago}));
    finish(std::move(writing));
    close(file);
    EXPECT_EQ(status_of(rig.on_disk("time.txt")).st_mtime, 1'000'000'000);

    finish(rig.share->change("time.txt", FileKind::regular, {.modified = long_ago + 10s}));
    EXPECT_EQ(status_of(rig.on_disk("time.txt")).st_mtime, 1'000'000'010);
}

void read_only_files_work(const Rig& rig) {
    const proto::Opened file = finish(rig.share->open(
        "kept.txt", {.write = true, .disposition = Disposition::create, .mode = 0444}));
    finish(file.handle->write(0, slice_of("kept"), Priority::normal));
    close(file);
    EXPECT_TRUE(rig.share.query("kept.txt").read_only);

    set_modified(rig.on_disk("kept.txt"), 1'000'000'000);
    for (const bool read_only : {false, true}) {
        proto::InfoChange change{.read_only = read_only};
        if (rig.share->traits().has_modes) change.mode = read_only ? 0444 : 0644;
        finish(rig.share->change("kept.txt", FileKind::regular, change));
        EXPECT_EQ(rig.share.query("kept.txt").read_only, read_only);
    }
    EXPECT_EQ(status_of(rig.on_disk("kept.txt")).st_mtime, 1'000'000'000);
    finish(rig.share->remove("kept.txt", FileKind::regular));
    EXPECT_FALSE(exists(rig.on_disk("kept.txt")));
}

void names_change(const Rig& rig) {
    for (const char* folder : {"top", "top/a", "top/b"})
        finish(rig.share->make_directory(folder, 0755));
    rig.share.put("top/a/one", "1");
    rig.share.put("top/two", "2");
    rig.share.put("top/three", "3");
    const auto rename = [&](const char* from, const char* to, FileKind kind, Replace replace) {
        return failure(rig.share->rename(from, to, kind, replace));
    };
    EXPECT_EQ(rename("top/two", "top/three", FileKind::regular, Replace::no), EEXIST);
    EXPECT_EQ(rename("top/two", "top/three", FileKind::regular, Replace::yes), 0);
    EXPECT_EQ(rename("top/three", "top/a/one", FileKind::regular, Replace::yes), 0);
    EXPECT_EQ(rename("top/b", "top/a", FileKind::directory, Replace::yes), ENOTEMPTY);
    EXPECT_EQ(rename("top/a", "top/b", FileKind::directory, Replace::yes), 0);
    EXPECT_EQ(names_in(rig.on_disk("top")), Names{"b"});
    EXPECT_EQ(names_in(rig.on_disk("top/b")), Names{"one"});
    EXPECT_EQ(read_file(rig.on_disk("top/b/one")), "2");
}

void errors_are_exact(const Rig& rig) {
    EXPECT_EQ(failure(rig.share->query("none")), ENOENT);
    EXPECT_EQ(failure(rig.share->open("none/f", {})), ENOENT);
    EXPECT_EQ(failure(rig.share->list("none", SIZE_MAX, Priority::normal)), ENOENT);
    EXPECT_EQ(failure(rig.share->remove("none", FileKind::regular)), ENOENT);
    EXPECT_EQ(failure(rig.share->make_directory("top", 0755)), EEXIST);
    EXPECT_EQ(failure(rig.share->remove("top", FileKind::directory)), ENOTEMPTY);
    EXPECT_EQ(
        failure(rig.share->open("top/b/one", {.write = true, .disposition = Disposition::create})),
        EEXIST);
}

void long_listings_are_whole(const Rig& rig) {
    constexpr std::size_t count = 1600;
    make_folder(rig.on_disk("many"));
    EXPECT_EQ(rig.share.names("many"), Names{});
    for (std::size_t i = 0; i < count; ++i)
        write_file(rig.on_disk("many/F" + std::to_string(i) + ".TXT"), "");
    EXPECT_EQ(rig.share.names("many"), names_in(rig.on_disk("many")));
    const proto::Listing part = finish(rig.share->list("many", 10, Priority::bulk));
    EXPECT_FALSE(part.complete);
    EXPECT_LT(part.entries.size(), count);
}

void locks_exclude(const Rig& rig) {
    const Machine other(rig.bed.relay.endpoint(), rig.options);
    const proto::OpenRequest request{.write = true};
    const proto::Opened ours = finish(rig.share->open("seen.txt", request));
    const proto::Opened theirs = finish(other->open("seen.txt", request));
    const proto::ByteRange everything{0, std::uint64_t{1} << 63};
    finish(ours.handle->lock(everything, LockKind::exclusive, Priority::normal));
    finish(ours.handle->write(0, slice_of("own"), Priority::normal));
    EXPECT_EQ(failure(theirs.handle->lock({1, 2}, LockKind::shared, Priority::normal)), EAGAIN);
    finish(ours.handle->unlock(everything));
    finish(ours.handle->lock({0, 4}, LockKind::shared, Priority::normal));
    EXPECT_EQ(failure(theirs.handle->lock({1, 2}, LockKind::shared, Priority::normal)), 0);
    close(ours);
    close(theirs);
}

class EveryServer : public testing::TestWithParam<std::string> {};

TEST_P(EveryServer, DoesEverydayWork_W9_W16_W20_W62) {
    Rig rig(every_server.at(GetParam())());
    data_survives(rig);
    every_view_agrees(rig);
    times_stick(rig);
    read_only_files_work(rig);
    names_change(rig);
    errors_are_exact(rig);
    long_listings_are_whole(rig);
    locks_exclude(rig);
    EXPECT_TRUE(comes_true([&] { return rig.bed.relay.open_files() == 0; }));
}

Names server_names() {
    Names names;
    for (const auto& [name, personality] : every_server) names.push_back(name);
    return names;
}

INSTANTIATE_TEST_SUITE_P(Share, EveryServer, testing::ValuesIn(server_names()),
                         [](const auto& test) { return test.param; });

TEST(Impacket, LosesNothingToItsFaults) {
    const Loop loop;
    const Impacket server;
    const Machine share(server.endpoint(), "");
    const std::string file_path = server.disk() / "f";
    share.put("f", "12345");
    set_modified(file_path, 1'000'000'000);

    const proto::Opened file = share.open("f", Disposition::open);
    finish(file.handle->change({.read_only = true}));
    EXPECT_EQ(status_of(file_path).st_mtime, 1'000'000'000);
    EXPECT_EQ(failure(file.handle->resize(3)), EOPNOTSUPP);
    EXPECT_EQ(read_file(file_path), "12345");
    finish(file.handle->write(7, slice_of("8"), Priority::normal));
    finish(file.handle->write(9, slice_of("0"), Priority::normal));
    EXPECT_EQ(read_file(file_path), std::string("12345\0\0"
                                                "8\0"
                                                "0",
                                                10));
    finish(file.handle->resize(0));
    EXPECT_EQ(read_file(file_path), "");
    close(file);

    share.put("f", "long");
    share.put("f", "x");
    EXPECT_EQ(read_file(file_path), "x");
    finish(share->change("f", FileKind::regular, {.modified = long_ago}));
    EXPECT_EQ(share.query("f").modified, long_ago);

    for (int i = 0; i < 1500; ++i) write_file(server.disk() / std::to_string(i), "");
    EXPECT_EQ(share.names(), names_in(server.disk().path));
}

TEST(Share, CommonOperationsTakeOneRequestBesidesTheId) {
    for (const Personality& personality : {Personality{}, samba_with_unix_extensions()}) {
        Rig rig(personality);
        const Tally ids;
        rig.bed.relay.add(counting(id_queries(), ids));
        proto::Opened file;
        const std::vector<std::function<void()>> steps{
            [&] { finish(rig.share->make_directory("d", 0755)); },
            [&] { file = rig.share.open("d/f", Disposition::create); },
            [&] { finish(file.handle->change({.modified = file.info.modified})); },
            [&] { close(file); },
            [&] { finish(rig.share->query("d/f")); },
            [&] { finish(rig.share->list("d", SIZE_MAX, Priority::normal)); },
            [&] { finish(rig.share->rename("d/f", "g", FileKind::regular, Replace::no)); },
            [&] { finish(rig.share->remove("g", FileKind::regular)); },
        };
        for (std::size_t i = 0; i < steps.size(); ++i) {
            const std::size_t before = ids.count();
            const std::size_t cost = rig.bed.cost_of(steps[i]);
            EXPECT_EQ(cost - (ids.count() - before), 1) << "step " << i;
        }
        // Beside the create and the query, unless their replies hold the id.
        EXPECT_EQ(ids.count(), rig.share->traits().ids_are_inodes ? 0 : 2);
        EXPECT_EQ(file.caching, oplock::batch);
    }
}

}  // namespace
}  // namespace cifsfuse::test
