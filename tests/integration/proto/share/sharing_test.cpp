// Living with other clients: oplocks, open files and change notification.
#include <set>

#include "rig.h"

namespace cifsfuse::test {
namespace {

using proto::Change;

TEST(Oplocks, AreLoweredInTwoStepsAndOnlyTheFirstIsAnswered_W61) {
    Rig rig;
    const Machine other = rig.colleague();
    const proto::Opened file = rig.share.open("f", Disposition::create);
    ASSERT_EQ(file.caching, oplock::batch);
    std::vector<Caching> levels;
    file.handle->listen({.on_break = [&](Caching level) {
        levels.push_back(level);
        file.handle->acknowledge_break(level);
    }});
    EXPECT_EQ(other.get("f"), "");
    other.put("f", "theirs");
    EXPECT_TRUE(comes_true([&] { return levels.size() == 2; }));
    EXPECT_EQ(levels, (std::vector{oplock::level2, oplock::none}));
    close(file);
    EXPECT_EQ(rig.bed.relay.requests(smb::Op::locking), 1);
}

TEST(OpenElsewhere, AFileIsRemovedAndReplacedAtOnce_W5_W51) {
    Rig rig;
    const Machine other = rig.colleague();
    for (const char* name : {"removed", "replaced", "new"}) write_file(rig.on_disk(name), name);
    const proto::Opened removed = finish(other->open("removed", {}));
    const proto::Opened replaced = finish(other->open("replaced", {}));
    finish(rig.share->remove("removed", FileKind::regular));
    finish(rig.share->rename("new", "replaced", FileKind::regular, Replace::yes));
    rig.share.put("removed", "again");
    EXPECT_EQ(read_all(*removed.handle), "removed");
    EXPECT_EQ(read_all(*replaced.handle), "replaced");
    close(removed);
    close(replaced);
    EXPECT_EQ(names_in(rig.bed.disk().path), (Names{"removed", "replaced"}));
    EXPECT_EQ(read_file(rig.on_disk("replaced")), "new");
}

TEST(OpenElsewhere, AFailedRenameLeavesBothFiles_W5) {
    Rig rig(windows_nt4());
    write_file(rig.on_disk("a"), "a");
    write_file(rig.on_disk("b"), "b");
    rig.bed.relay.add(
        on_nth(3, requests_of(smb::Op::rename), refusal(smb::status::sharing_violation)));
    EXPECT_EQ(cause_of(rig.share->rename("a", "b", FileKind::regular, Replace::yes)),
              Cause::in_use);
    EXPECT_EQ(names_in(rig.bed.disk().path), (Names{"a", "b"}));
    EXPECT_EQ(read_file(rig.on_disk("b")), "b");

    finish(rig.share->change("a", FileKind::regular, {.read_only = true}));
    rig.bed.relay.add(on_nth(2, requests_of(smb::Op::remove), refusal(smb::status::access_denied)));
    EXPECT_EQ(failure(rig.share->remove("a", FileKind::regular)), EACCES);
    EXPECT_TRUE(rig.share.query("a").read_only);
}

TEST(Locks, BlockOtherClientsReads_W62_W63) {
    Rig rig({.share = "strict locking = yes"});
    const Machine other = rig.colleague();
    write_file(rig.on_disk("f"), "text");
    const proto::Opened ours = finish(rig.share->open("f", {.write = true}));
    const proto::Opened theirs = finish(other->open("f", {}));
    finish(ours.handle->lock({0, 4}, LockKind::exclusive, Priority::normal));
    EXPECT_EQ(failure(theirs.handle->read(0, 4, Priority::normal)), EACCES);
    EXPECT_EQ(cause_of(theirs.handle->read(0, 4, Priority::normal)), Cause::lock_conflict);
    for (int i = 0; i < 2; ++i)
        EXPECT_EQ(failure(theirs.handle->lock({0, 4}, LockKind::shared, Priority::normal)), EAGAIN);
}

TEST(Locks, PosixOnesSplitAndWorkOnReadOnlyHandles) {
    Rig rig(samba_with_unix_extensions());
    const Machine other = rig.colleague();
    write_file(rig.on_disk("f"), "text");
    const proto::Opened ours = finish(rig.share->open("f", {.write = true}));
    const proto::Opened theirs = finish(other->open("f", {}));
    const auto lock = [](const proto::Opened& file, proto::ByteRange range) {
        return failure(file.handle->lock(range, LockKind::exclusive, Priority::normal));
    };
    ASSERT_EQ(lock(ours, {0, 30}), 0);
    finish(ours.handle->unlock({10, 20}));
    EXPECT_EQ(lock(theirs, {5, 15}), EAGAIN);
    EXPECT_EQ(lock(theirs, {10, 20}), 0);
    EXPECT_EQ(lock(ours, {10, 20}), EAGAIN);
    finish(theirs.handle->unlock({0, 100}));
    EXPECT_EQ(lock(ours, {10, 20}), 0);
}

struct Watch {
    explicit Watch(const Machine& share) : share_(share) {
        finish(share->watch(
            {.on_watching = [this](bool now) { watching = now; },
             .on_change = [this](const Change& change) { seen[change.kind].insert(change.path); },
             .on_unknown_changes = [this] { ++unknown; }}));
    }
    ~Watch() { finish(share_->watch({})); }

    bool sees(Change::Kind kind, const proto::Path& path) {
        return comes_true([&] { return seen[kind].contains(path); });
    }

    bool watching = false;
    int unknown = 0;
    std::map<Change::Kind, std::set<proto::Path>> seen;

private:
    const Machine& share_;
};

TEST(Watch, ReportsChangesBelowTheMountedFolderAcrossOutages) {
    Rig rig;
    make_folder(rig.on_disk("Top"));
    const Machine inside(rig.bed.relay.endpoint(), "", {}, "top");
    const Machine other = rig.colleague();
    Watch watch(inside);
    ASSERT_TRUE(watch.watching);
    other.put("outside", "");
    finish(other->make_directory("Top/d", 0755));
    other.put("Top/d/a?", "x");
    finish(other->rename("Top/d", "Top/e", FileKind::directory, Replace::no));
    EXPECT_TRUE(watch.sees(Change::Kind::added, "e"));
    EXPECT_EQ(watch.seen[Change::Kind::added], (std::set<proto::Path>{"d", "d/a?", "e"}));
    EXPECT_TRUE(watch.sees(Change::Kind::removed, "d"));
    EXPECT_EQ(watch.unknown, 0);

    rig.bed.relay.cut();
    EXPECT_TRUE(comes_true([&] { return watch.unknown == 1 && watch.watching; }));
    other.put("Top/later", "");
    EXPECT_TRUE(watch.sees(Change::Kind::added, "later"));
    other.put("Top/PROGRA~1", "");
    EXPECT_TRUE(comes_true([&] { return watch.unknown > 1; }));
    EXPECT_EQ(failure(other->rename("Top", "Moved", FileKind::directory, Replace::no)), 0);
}

TEST(Watch, SurvivesAnOverflowAndAdmitsARefusal_W21) {
    Rig rig;
    const auto notifies = requests_of(smb::NtTrans::notify);
    rig.bed.relay.add(on_nth(1, notifies, refusal(smb::status::notify_overflow)));
    {
        Watch watch(rig.share);
        EXPECT_TRUE(comes_true([&] { return watch.unknown == 1; }));
        rig.colleague().put("f", "");
        EXPECT_TRUE(watch.sees(Change::Kind::added, "f"));
    }
    rig.bed.relay.add(on_each(notifies, refusal(smb::status::not_supported)));
    EXPECT_FALSE(Watch(rig.share).watching);
}

}  // namespace
}  // namespace cifsfuse::test
