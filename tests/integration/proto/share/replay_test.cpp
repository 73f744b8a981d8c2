// What an operation does when its request or its reply is lost with the link.
#include "rig.h"

namespace cifsfuse::test {
namespace {

struct Operation {
    std::string name;
    std::string before;  // a script that prepares the folder
    std::function<void(const Machine&, const std::string& folder)> run;
    std::string after;  // see contents()
};

std::string contents(const std::string& folder) {
    std::string text;
    for (const std::string& name : names_in(folder)) {
        const std::string path = Folder{folder} / name;
        const struct stat status = status_of(path);
        text += name +
                (S_ISDIR(status.st_mode)   ? "(" + contents(path) + ")"
                 : S_ISLNK(status.st_mode) ? "@"
                                           : "=" + read_file(path).substr(0, 4)) +
                " ";
    }
    return text;
}

auto renaming(const char* from, const char* to, FileKind kind) {
    return [=](const Machine& share, const std::string& in) {
        finish(share->rename(in + from, in + to, kind, Replace::yes));
    };
}

const std::vector<Operation> operations{
    {"mkdir", "", [](auto& share, auto& in) { finish(share->make_directory(in + "/d", 0755)); },
     "d() "},
    {"create", "",
     [](auto& share, auto& in) {
         const proto::OpenRequest request{
             .write = true, .disposition = Disposition::create, .mode = 0444};
         const proto::Opened file = finish(share->open(in + "/f", request));
         EXPECT_TRUE(file.created && file.info.read_only);
         close(file);
     },
     "f= "},
    {"overwrite", "printf old > f",
     [](auto& share, auto& in) { close(share.open(in + "/f", Disposition::overwrite)); }, "f= "},
    {"remove", "printf x > f",
     [](auto& share, auto& in) { finish(share->remove(in + "/f", FileKind::regular)); }, ""},
    {"rename", "printf x > a", renaming("/a", "/b", FileKind::regular), "b=x "},
    {"replace", "mkdir d; printf new > d/a; printf old > b",
     renaming("/d/a", "/b", FileKind::regular), "b=new d() "},
    {"folders", "mkdir a b; printf x > a/f", renaming("/a", "/b", FileKind::directory), "b(f=x ) "},
    {"link", "printf x > a",
     [](auto& share, auto& in) { finish(share->make_link(in + "/a", in + "/b")); }, "a=x b=x "},
};

// Runs the operation once for each of its requests, cutting the link at that one.
void cut_everywhere(Rig& rig, const Operation& operation, const Quirk& cut,
                    const proto::ShareSettings& settings = {}) {
    // A fresh session, because one that keeps losing its link waits longer and longer.
    const Machine share(rig.bed.relay.endpoint(), "", settings);
    const auto answered = [](const Exchange& exchange) {
        const smb::Message& request = exchange.message;
        return !request.is(smb::Op::echo) && request.expects_reply();
    };
    for (std::size_t n = 1;; ++n) {
        const std::string folder = operation.name + std::to_string(n);
        SCOPED_TRACE(folder);
        make_folder(rig.on_disk(folder));
        shell({rig.on_disk(folder)}, operation.before).check();
        finish(share->ready());
        const Tally seen;
        const auto quirk = rig.bed.relay.add(on_nth(n, answered, cut, seen));
        EXPECT_NO_THROW(operation.run(share, folder));
        rig.bed.relay.remove(quirk);
        EXPECT_EQ(contents(rig.on_disk(folder)), operation.after);
        if (seen.count() < n) return;
    }
}

TEST(Replay, EachOperationHappensOnceWhereverItsReplyIsLost) {
    Rig rig;
    for (const Operation& operation : operations) cut_everywhere(rig, operation, cut_at_reply());
}

TEST(Replay, EachOperationHappensOnceWhereverItsRequestIsLost) {
    Rig rig(samba_with_unix_extensions());
    for (const Operation& operation : operations) cut_everywhere(rig, operation, cut_at_request());
}

TEST(Replay, SymlinksAreMadeOnce) {
    const auto link = [](auto& share, auto& in) {
        finish(share->make_symlink(in + "/l", "target"));
        EXPECT_EQ(finish(share->read_link(in + "/l")), "target");
    };
    {
        Rig rig(samba_with_unix_extensions());
        cut_everywhere(rig, {"unix", "", link, "l@ "}, cut_at_reply());
    }
    Rig rig;
    cut_everywhere(rig, {"mf", "", link, "l=XSym "}, cut_at_request(), {.mf_symlinks = true});
}

TEST(Replay, ANameThatWasThereBeforeIsStillTaken) {
    Rig rig;
    make_folder(rig.on_disk("d"));
    write_file(rig.on_disk("f"), "");
    for (const char* name : {"d", "f"}) set_modified(rig.on_disk(name), 1'000'000'000);
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::make_directory), cut_at_reply()));
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::nt_create), cut_at_reply()));
    EXPECT_EQ(failure(rig.share->make_directory("d", 0755)), EEXIST);
    EXPECT_EQ(failure(rig.share->open("f", {.write = true, .disposition = Disposition::create})),
              EEXIST);
}

struct Rivalry {
    const char* name;
    Selector request;
    std::function<int(const Machine&)> ours;
    const char* theirs;  // the same on the server's disk
};

std::vector<Rivalry> rivalries() {
    return {
        {"mkdir", requests_of(smb::Op::make_directory),
         [](const Machine& share) { return failure(share->make_directory("d", 0755)); }, "mkdir d"},
        {"create", requests_of(smb::Op::nt_create, "f"),
         [](const Machine& share) {
             return failure(share->open("f", {.write = true, .disposition = Disposition::create}));
         },
         "touch f"},
        {"link", requests_of(smb::Op::nt_rename),
         [](const Machine& share) { return failure(share->make_link("a", "l")); }, "ln a l"},
        {"rename", requests_of(smb::Op::rename),
         [](const Machine& share) {
             return failure(share->rename("b", "c", FileKind::regular, Replace::no));
         },
         "mv b c"}};
}

// Our request never arrives, and a rival does the same `delay` later.
void expect_no_success_beside_a_rival(Rig& rig, Time delay) {
    shell(rig.bed.disk(), "touch a b").check();
    for (const Rivalry& rivalry : rivalries()) {
        const Quirk rival_wins = [&](Exchange& exchange) {
            pause_for(delay);
            shell(rig.bed.disk(), rivalry.theirs).check();
            exchange.link.reset();
        };
        const auto quirk = rig.bed.relay.add(on_nth(1, rivalry.request, rival_wins));
        EXPECT_EQ(rivalry.ours(rig.share), EIO) << rivalry.name;
        rig.bed.relay.remove(quirk);
    }
}

TEST(Replay, WhatWasMadeLongAfterOurRequestIsNotTakenForOurs) {
    Rig rig;
    expect_no_success_beside_a_rival(rig, 2500ms);
}

TEST(Replay, NorIsAnythingInAFolderThatOthersAreKnownToUse) {
    Rig rig;
    finish(rig.share->watch({.recall = [](const proto::Path&) {
        return proto::Recollection{.others_add_names = true, .others_take_names = true};
    }}));
    expect_no_success_beside_a_rival(rig, 0ms);

    // The folder is a lock, which the rival takes as soon as we have let go.
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::remove_directory), [&](Exchange& exchange) {
        exchange.on_reply([&](Passage& reply) {
            make_folder(rig.on_disk("d"));
            reply.link.reset();
        });
    }));
    EXPECT_EQ(failure(rig.share->remove("d", FileKind::directory)), EIO);
    EXPECT_TRUE(exists(rig.on_disk("d")));
}

// The request takes effect, a colleague then writes the file, and only then is the link cut.
Quirk colleague_writes_before_the_cut(const std::string& path) {
    return [path](Exchange& exchange) {
        exchange.on_reply([path](Passage& reply) {
            pause_for(1500ms);  // beyond any doubt about the server's clock
            write_file(path, "newer");
            reply.link.reset();
        });
    };
}

TEST(Replay, NeverUndoesNewerWork) {
    Rig rig;
    for (const char* name : {"emptied", "removed", "renamed"}) write_file(rig.on_disk(name), "old");
    const auto strike = [&](auto request, const char* name) {
        rig.bed.relay.add(
            on_nth(1, requests_of(request), colleague_writes_before_the_cut(rig.on_disk(name))));
    };
    strike(smb::Trans2::set_file, "emptied");
    strike(smb::Op::remove, "removed");
    strike(smb::Op::rename, "renamed");
    EXPECT_EQ(
        failure(rig.share->open("emptied", {.write = true, .disposition = Disposition::overwrite})),
        EIO);
    EXPECT_EQ(failure(rig.share->remove("removed", FileKind::regular)), EIO);
    EXPECT_EQ(failure(rig.share->rename("renamed", "target", FileKind::regular, Replace::yes)),
              EIO);
    EXPECT_EQ(contents(rig.bed.disk().path), "emptied=newe removed=newe renamed=newe target=old ");
}

TEST(Replay, ALostRequestIsNotRepeatedOnATwinInAnotherCase) {
    Rig rig;
    shell(rig.bed.disk(),
          "for name in a A b B c C; do printf $name > $name; done; touch -d @9999 *")
        .check();
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::remove), cut_at_reply()));
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::rename), cut_at_reply()));
    EXPECT_EQ(failure(rig.share->remove("a", FileKind::regular)), EIO);
    EXPECT_EQ(failure(rig.share->rename("b", "d", FileKind::regular, Replace::yes)), EIO);
    finish(rig.share->rename("c", "C", FileKind::regular, Replace::yes));
    EXPECT_EQ(contents(rig.bed.disk().path), "A=A B=B C=c d=b ");
}

// The errno of emptying a file dated `before`, which is dated `after` when the request is lost.
int emptying_while_the_time_moves(Rig& rig, std::time_t before, std::time_t after) {
    const std::string path = rig.on_disk("f");
    write_file(path, "old");
    set_modified(path, before);
    const Quirk move_time_and_cut = [=](Exchange& exchange) {
        set_modified(path, after);
        exchange.link.reset();
    };
    rig.bed.relay.add(on_nth(1, requests_of(smb::Trans2::set_file), move_time_and_cut));
    return failure(rig.share->open("f", {.write = true, .disposition = Disposition::overwrite}));
}

TEST(Replay, ATimeThatMovesAsTheLastWritersHandleDiesIsNoNewerWork) {
    Rig rig;
    EXPECT_EQ(emptying_while_the_time_moves(rig, 1'000'000'000, 999'999'999), 0);
    EXPECT_EQ(read_file(rig.on_disk("f")), "");
    EXPECT_EQ(emptying_while_the_time_moves(rig, 1'000'000'000, std::time(nullptr)), 0);
    EXPECT_EQ(read_file(rig.on_disk("f")), "");
}

TEST(Replay, ACopyThatBringsItsOwnTimeIsNewerWork) {
    Rig rig;
    EXPECT_EQ(emptying_while_the_time_moves(rig, 1'000'000'000, 1'100'000'000), EIO);
    EXPECT_EQ(read_file(rig.on_disk("f")), "old");
}

TEST(Replay, ARequestThatKillsTheConnectionIsGivenUp_W24) {
    Rig rig;
    const Tally sent;
    rig.bed.relay.add(on_each(requests_of(smb::Op::make_directory), cut_at_request(), sent));
    EXPECT_EQ(failure(rig.share->make_directory("d", 0755)), EIO);
    EXPECT_EQ(sent.count(), 6);
}

TEST(Replay, AHandleDiesWithItsLink_W31) {
    Rig rig(samba_with_unix_extensions());
    const proto::Opened file = rig.share.open("a:b", Disposition::create);
    bool lost = false;
    file.handle->listen({.on_lost = [&] { lost = true; }});
    rig.bed.relay.cut();
    EXPECT_TRUE(comes_true([&] { return lost; }));
    EXPECT_EQ(cause_of(file.handle->write(0, slice_of("x"), Priority::normal)), Cause::link_lost);
    EXPECT_EQ(failure(file.handle->close(Priority::normal)), 0);
    EXPECT_EQ(rig.share.query("a:b").posix.mode, 0644) << "the extensions were not restored";
}

TEST(Replay, ACancelledOpenIsClosed_W29) {
    Rig rig;
    write_file(rig.on_disk("f"), "x");
    rig.bed.relay.add(on_nth(1, requests_of(smb::Op::nt_create), hold_reply()));
    {
        const proto::Path path = "f";
        const proto::OpenRequest request{.want_oplock = true};
        const auto opening = started(rig.share->open(path, request));
        ASSERT_TRUE(comes_true([&] { return rig.bed.relay.open_files() == 1; }));
    }
    rig.bed.relay.release();
    EXPECT_TRUE(comes_true([&] { return rig.bed.relay.open_files() == 0; }));
}

}  // namespace
}  // namespace cifsfuse::test
