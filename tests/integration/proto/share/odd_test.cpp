// Servers that refuse, forget or lie.
#include "rig.h"
#include "support/personalities/odd_servers.h"

namespace cifsfuse::test {
namespace {

Selector at_level(std::uint16_t level) {
    return [level](const Exchange& exchange) { return exchange.message.level() == level; };
}

void fill_folder(const Rig& rig, int count) {
    for (int i = 0; i < count; ++i)
        write_file(rig.on_disk(std::string(100, 'n') + std::to_string(i)), "");
}

TEST(Listing, IsRestartedWhenTheServerForgetsIt_W8) {
    Rig rig;
    fill_folder(rig, 600);
    rig.bed.relay.add(
        on_nth(2, requests_of(smb::Trans2::find_next), refusal(smb::status::invalid_handle)));
    rig.bed.relay.add(on_nth(3, requests_of(smb::Trans2::find_next), cut_at_reply()));
    rig.bed.relay.add(
        on_nth(1, requests_of(smb::Trans2::find_first), refusal(smb::status::no_resources)));
    EXPECT_EQ(rig.share.names(), names_in(rig.bed.disk().path));
    EXPECT_EQ(rig.bed.relay.connections(), 2);
}

TEST(Listing, ClosesOnlyWhatItGivesUp_W66) {
    Rig rig;
    fill_folder(rig, 20);
    EXPECT_EQ(rig.share.names().size(), 20);
    EXPECT_FALSE(finish(rig.share->list("", 5, Priority::bulk)).complete);
    EXPECT_EQ(rig.share.names().size(), 20);
    EXPECT_EQ(rig.bed.relay.requests(smb::Op::find_close2), 1);
}

TEST(Listing, ThatNeverEndsIsAnError_W7) {
    Rig rig;
    fill_folder(rig, 600);
    for (const bool empty : {true, false}) {
        const auto quirk = rig.bed.relay.add(
            on_each(requests_of(smb::Trans2::find_next), [empty](Exchange& exchange) {
                // The same resume point, and so the same page, for ever.
                exchange.message.clear(exchange.message.parameter(smb::find::next_flags),
                                       smb::find::close_at_end);
                exchange.on_page([empty](smb::Page& page) {
                    page.last = false;
                    page.entries.assign(empty ? 0 : 1,
                                        {std::string(80, '\0'), smb::to_utf16("same")});
                });
            }));
        EXPECT_EQ(cause_of(rig.share->list("", SIZE_MAX, Priority::normal)), Cause::malformed);
        rig.bed.relay.remove(quirk);
    }
}

TEST(Listing, LeavesOutOnlyTheNamesThatCannotBe) {
    Rig rig;
    write_file(rig.on_disk("good"), "");
    rig.bed.relay.add([](Exchange& exchange) {
        exchange.on_page([](smb::Page& page) {
            const std::string fixed = page.entries.back().fixed;
            for (const char* name : {"../up", "a\\b", "", "good"}) {
                page.entries.insert(page.entries.begin(), {fixed, smb::to_utf16(name)});
            }
            page.entries.push_back({fixed, std::string("a\0\0\0b\0", 6)});
            page.entries.push_back({fixed, std::string("\0\xD8", 2)});
            page.entries.push_back({fixed, smb::to_utf16("last")});
        });
    });
    EXPECT_EQ(rig.share.names(), (Names{"good", "last"}));
}

TEST(Features, AreLearntOnceFromAnySpelling_W2_W49) {
    Rig rig;
    write_file(rig.on_disk("f"), "123");
    using namespace smb::status;
    for (const std::uint32_t spelling :
         {bad_command, invalid_smb, not_supported, bad_level, not_implemented, invalid_level}) {
        const Tally asked;
        const auto quirk = rig.bed.relay.add(
            on_each(at_level(smb::level::list_id_full), refusal(spelling), asked));
        const Machine share(rig.bed.relay.endpoint(), "");
        EXPECT_EQ(share.names(), Names{"f"});
        // ERRSRV/ERRerror may also be a transient error, and so is asked three times more.
        EXPECT_EQ(asked.count(), spelling == invalid_smb ? 4 : 1) << std::hex << spelling;
        rig.bed.relay.remove(quirk);
    }
    // A level that has worked is not given up over one failure.
    const Tally asked;
    rig.bed.relay.add(on_nth(1, at_level(smb::level::all), refusal(invalid_parameter), asked));
    EXPECT_EQ(rig.share.query("f").size, 3);
    EXPECT_EQ(rig.share.query("f").links, 1);
    EXPECT_EQ(asked.count(), 2);
}

TEST(Features, ATransientErrorIsRetriedAndTeachesNothing) {
    Rig rig;
    rig.bed.relay.add(
        on_nth(1, requests_of(smb::Op::nt_create), refusal(smb::status::invalid_smb)));
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::write), refusal(smb::status::no_resources)));
    rig.share.put("f", "text");
    EXPECT_EQ(rig.share.get("f"), "text");
    EXPECT_EQ(rig.bed.relay.requests(smb::Op::open), 0);
}

TEST(Features, OneThatEndsTheConnectionIsNotSentAgain) {
    Rig rig;
    rig.bed.relay.add(on_each(requests_of(smb::Op::nt_create), cut_at_request()));
    for (const char* name : {"a", "b"}) rig.share.put(name, "text");
    EXPECT_EQ(rig.bed.relay.requests(smb::Op::nt_create), 1);

    // Without a plain way it gets a second try, since the network may have been the cause.
    rig.bed.relay.add(on_each(requests_of(smb::Op::nt_rename), cut_at_request()));
    for (const char* name : {"c", "d"}) {
        EXPECT_EQ(failure(rig.share->make_link("a", name)), EOPNOTSUPP);
    }
    EXPECT_EQ(rig.bed.relay.requests(smb::Op::nt_rename), 2);
}

TEST(Features, AWayThatSaysLessDoesNotStandInForOneThatHasWorked) {
    Rig rig;
    shell(rig.bed.disk(), "truncate -s 5G big").check();
    for (const std::uint16_t level :
         {smb::level::all, smb::level::basic, smb::level::list_id_full, smb::level::list_both}) {
        rig.bed.relay.add(on_each(at_level(level), refusal(0xC0DE0001)));
    }
    EXPECT_EQ(failure(rig.share->query("big")), EIO);
    EXPECT_EQ(failure(rig.share->list("", SIZE_MAX, Priority::normal)), EIO);
}

TEST(Watch, IsReliedOnOnlyWhereTheServerIsKnownToReportEverything) {
    for (const Personality& personality : {samba_3_0(), jfileserver(), Personality{}}) {
        const Rig rig(personality);
        bool relied_on = false;
        finish(rig.share->watch({.on_watching = [&](bool watching) { relied_on = watching; },
                                 .on_change = [](const proto::Change&) {},
                                 .on_unknown_changes = [] {}}));
        EXPECT_EQ(relied_on, !personality.quirks);
        finish(rig.share->watch({}));
    }
}

TEST(Query, FallsBackOnTheParentsListing_W53) {
    Rig rig;
    write_file(rig.on_disk("pagefile.sys"), "123");
    rig.bed.relay.add(
        on_each(requests_of(smb::Trans2::query_path), refusal(smb::status::sharing_violation)));
    EXPECT_EQ(rig.share.query("pagefile.sys").size, 3);
}

TEST(Connect, NamesWhatCannotBeRead_W42) {
    Rig rig;
    write_file(rig.on_disk("file"), "");
    const auto refusal_of = [&](const char* name, const char* folder) {
        auto share =
            finish(attempt(proto::connect_share(rig.share.session(), name, folder, {}, {})));
        return std::string(share ? "" : share.error().what());
    };
    EXPECT_TRUE(
        contains(refusal_of(share_name, "none"), "cannot read the folder 'none' of 'data'"));
    EXPECT_TRUE(contains(refusal_of(share_name, "file"), "not a folder"));
    EXPECT_TRUE(contains(refusal_of("IPC$", ""), "not a disk share"));
    rig.bed.relay.add(
        on_each(requests_of(smb::Trans2::find_first), refusal(smb::status::access_denied)));
    EXPECT_EQ(refusal_of(share_name, ""), "") << "it still takes files";
    rig.bed.relay.add(
        on_each(requests_of(smb::Op::nt_create), refusal(smb::status::access_denied)));
    EXPECT_TRUE(contains(refusal_of(share_name, ""), "cannot read the share 'data'"));
}

TEST(OldServer, RefusesWhatWouldWrapOrBeCutShort_W15) {
    Rig rig(samba_with_dialect("LANMAN1.0"));
    const proto::Opened file = rig.share.open("f", Disposition::create);
    EXPECT_EQ(failure(file.handle->write(UINT32_MAX, slice_of("xy"), Priority::normal)), EFBIG);
    EXPECT_EQ(failure(file.handle->resize(std::uint64_t{1} << 32)), EFBIG);
    EXPECT_EQ(status_of(rig.on_disk("f")).st_size, 0);
    EXPECT_EQ(failure(rig.share->make_directory("much-too-long", 0755)), ENAMETOOLONG);
    EXPECT_EQ(failure(rig.share->query("much-too-long")), ENOENT);
}

TEST(OddServer, ASizeThatCannotBeSetIsAnError) {
    Rig rig;
    write_file(rig.on_disk("f"), "12345");
    rig.bed.relay.add(ignoring_size_changes());
    rig.bed.relay.add(
        on_each(requests_of(smb::Op::core_write), refusal(smb::status::not_supported)));
    const proto::Opened file = finish(rig.share->open("f", {.write = true}));
    EXPECT_EQ(failure(file.handle->resize(2)), EOPNOTSUPP);
    finish(file.handle->resize(6));
    EXPECT_EQ(read_file(rig.on_disk("f")), std::string("12345\0", 6));
    close(file);
    rig.share.put("f", "new");
    EXPECT_EQ(read_file(rig.on_disk("f")), "new");
}

TEST(OddServer, ATimeThatClosingResetsIsSetAgain) {
    Rig rig;
    const std::string path = rig.on_disk("f");
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::close), [path](Exchange& exchange) {
        exchange.on_reply([path](Passage& /*reply*/) { set_modified(path, std::time(nullptr)); });
    }));
    const proto::Opened file = rig.share.open("f", Disposition::create);
    finish(file.handle->write(0, slice_of("x"), Priority::normal));
    finish(file.handle->change({.modified = long_ago}));
    close(file);
    EXPECT_EQ(status_of(path).st_mtime, 1'000'000'000);
}

}  // namespace
}  // namespace cifsfuse::test
