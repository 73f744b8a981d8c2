// Which dialect a mount gets, and that nobody on the way can lower it.
#include <set>

#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

Selector smb1_requests() {
    return [](const Exchange& exchange) { return !exchange.is_smb2(); };
}

void restart_with(Testbed& bed, const std::string& global) {
    bed.samba.stop();
    append_file(bed.samba.configuration(), "[global]\n" + global + '\n');
    bed.samba.start();
}

TEST(Dialects, VersDecidesAndOtherwiseTheBestIsTaken) {
    const Testbed bed(any_dialect());
    for (const auto& [options, dialect] : {std::pair{"", "SMB 3.1.1"},
                                           {"vers=1.0", "NT LM 0.12"},
                                           {"vers=2.0", "SMB 2.0.2"},
                                           {"vers=2.1", "SMB 2.1"},
                                           {"vers=3.0", "SMB 3.0"},
                                           {"vers=3.02", "SMB 3.0.2"},
                                           {"vers=3", "SMB 3.1.1"},
                                           {"nounicode", "NT LM 0.12"}}) {
        const Mount mount = bed.mount(options);
        EXPECT_EQ(status_field(mount, "dialect"), dialect) << options;
        EXPECT_EQ(status_field(mount, "cipher"), "None") << options;
    }
}

TEST(Dialects, Smb1StaysWhereItBringsTheUnixExtensions) {
    const Testbed bed(any_dialect("unix extensions = yes"));
    EXPECT_EQ(status_field(bed.mount(), "dialect"), "NT LM 0.12");
    for (const char* options : {"nounix", "seal", "vers=3"}) {
        EXPECT_EQ(status_field(bed.mount(options), "dialect"), "SMB 3.1.1") << options;
    }
}

TEST(Dialects, T1_AWildcardIsFollowedByASecondOfferWithIdOne) {
    Testbed bed(samba_2_1());
    const Tally second = tally(bed, parts_where(Command::negotiate, [](const Part& part) {
                                   return part.get(header::id) == 1;
                               }));
    EXPECT_EQ(status_field(bed.mount(), "dialect"), "SMB 2.1");
    EXPECT_EQ(second.count(), 1);
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Dialects, T1_AnAnswerOf202IsFinal) {
    Testbed bed(samba_2_0_2());
    const Tally offers = tally(bed, requests_of(Command::negotiate));
    EXPECT_EQ(status_field(bed.mount(), "dialect"), "SMB 2.0.2");
    EXPECT_EQ(offers.count(), 0);
}

TEST(Dialects, AServerThatHangsUpOnTheMixedOfferGetsOneInSmb2Alone) {
    Testbed bed(samba_2_1());
    bed.relay.add(on_each(smb1_requests(), cut_at_request()));
    EXPECT_EQ(status_field(bed.mount(), "dialect"), "SMB 2.1");
}

TEST(Dialects, T2_Smb1IsNeverOfferedWithSealOrALaterVers) {
    Testbed bed;
    const Tally offers = tally(bed, smb1_requests());
    for (const char* options : {"seal", "vers=2.0", "vers=3"}) {
        EXPECT_PRED2(contains, bed.mount_error(options), "does not speak SMB2") << options;
    }
    EXPECT_EQ(offers.count(), 0);
}

TEST(Dialects, T2_SealWithAVersThatCannotEncryptIsRefusedBeforeAnyConnection) {
    const Testbed bed(any_dialect());
    for (const char* options : {"seal,vers=1.0", "seal,vers=2.1"}) {
        const Outcome outcome = run({program_path(), bed.source(), scratch_folder().path, "-o",
                                     login_options() + ',' + options});
        EXPECT_NE(outcome.status, 0);
        EXPECT_PRED2(contains, outcome.output, "SMB3");
    }
    EXPECT_EQ(bed.relay.connections(), 0);
}

TEST(Dialects, T2_NoLoginIsSentWhereSealOrVersCannotBeMet) {
    const Testbed old(samba_2_1());
    EXPECT_PRED2(contains, old.mount_error("seal"), "only SMB3 can encrypt");
    EXPECT_PRED2(contains, old.mount_error("vers=3"), "vers=2.1");
    EXPECT_EQ(old.relay.requests(smb::Op::session_setup), 0);
    const Testbed plain(any_dialect("server smb encrypt = off"));
    EXPECT_PRED2(contains, plain.mount_error("seal"), "does not offer it");
    EXPECT_EQ(plain.relay.requests(smb::Op::session_setup), 0);
}

TEST(Dialects, T2_AReconnectionTakesNoLowerDialectAndNoLessEncryption) {
    for (const auto& [before, after] :
         {std::pair{"", "server max protocol = SMB3_02"},
          {"server smb encrypt = required", "server smb encrypt = off"}}) {
        Testbed bed(any_dialect(before));
        const Mount mount = bed.mount("timeout=1");
        const Tally logins = tally(bed, requests_of(smb::Op::session_setup));
        const Tally offers = tally(bed, requests_of(smb::Op::negotiate));
        restart_with(bed, after);
        EXPECT_TRUE(eventually([&] {
            EXPECT_NE(error_from([&] { make_folder(mount / "d"); }), 0);
            return offers.count() > 0;
        }));
        EXPECT_NE(error_from([&] { make_folder(mount / "d"); }), 0) << after;
        EXPECT_EQ(logins.count(), 0) << after;
    }
}

TEST(Dialects, T2_AReconnectionStillSignsWhenTheServerNoLongerInsists) {
    Testbed bed(any_dialect("server signing = required"));
    const Mount mount = bed.mount();
    const Tally bare = tally(bed, parts_where(Command::create, [](const Part& part) {
                                 return !part.has(header::flags, header::is_signed);
                             }));
    restart_with(bed, "server signing = auto");
    make_folder(mount / "d");
    EXPECT_EQ(bare.count(), 0);
}

TEST(Dialects, T4_EachSignedSpellingOfUnsupportedIsAccepted) {
    Testbed bed(plain_3_0());
    for (const auto code : {smb::status::not_supported, status::invalid_device_request,
                            status::file_closed, status::driver_required}) {
        const Tally asked;
        const auto quirk =
            bed.relay.add(on_each(controls(ioctl::validate_negotiate), refusal(code), asked));
        make_folder(bed.mount() / std::to_string(code));
        EXPECT_EQ(asked.count(), 1);
        bed.relay.remove(quirk);
    }
}

TEST(Dialects, T4_ADenialAnUnsignedAnswerOrAMismatchEndsTheMount) {
    Testbed bed(plain_3_0());
    const Selector validation = controls(ioctl::validate_negotiate);
    const auto unsign = [](Part& reply) {
        reply = reply.refusal(smb::status::not_supported);
        reply.clear(header::flags, header::is_signed);
    };
    const auto hide_encryption = [](Part& reply) { reply.clear(negotiated::capabilities, 0x40); };
    for (const Quirk& lie : {on_each(validation, refusal(smb::status::access_denied)),
                             on_each(validation, editing_part(Command::ioctl, unsign)),
                             editing_part(Command::negotiate, hide_encryption)}) {
        const auto quirk = bed.relay.add(lie);
        EXPECT_PRED2(contains, bed.mount_error(), "tampering");
        bed.relay.remove(quirk);
    }
}

TEST(Dialects, T6_AnyChangeToTheNegotiationOf311FailsTheLogin) {
    Testbed bed(samba_on("SMB3_11"));
    make_folder(bed.mount() / "untouched");
    bed.relay.add(editing_part(Command::negotiate,
                               [](Part& reply) { reply.clear(negotiated::capabilities, 0x2); }));
    EXPECT_PRED2(contains, bed.mount_error(), "signature");
    EXPECT_EQ(bed.relay.requests(smb::Op::tree_connect), 1);
}

TEST(Dialects, T24_T43_EachMountHasItsOwnGuidForGoodAndNoSecondChannel) {
    constexpr std::uint32_t multichannel = 0x8;
    Testbed bed(any_dialect());
    const Tally guids;
    bed.relay.add(on_each(requests_of(Command::negotiate),
                          [guids, seen = std::set<std::string>()](Exchange& exchange) mutable {
                              const Part offer = exchange.parts().front();
                              EXPECT_FALSE(offer.has(body(8, 4), multichannel));
                              if (seen.insert(offer.text(body(12, 16))).second) guids.add();
                          }));
    const Mount one = bed.mount();
    const Mount two = bed.mount();
    bed.relay.cut();
    make_folder(one / "a");
    make_folder(two / "b");
    EXPECT_EQ(guids.count(), 2);
}

}  // namespace
}  // namespace cifsfuse::test::smb2
