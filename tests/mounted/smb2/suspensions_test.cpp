// What the server refuses is done without for a while, in the open.
#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

TEST(Suspensions, OneOddAnswerCostsNoLaterLease) {
    Testbed bed(plain_3_0());
    const Mount mount = bed.mount();
    bed.relay.add(on_nth(1, creates_with("DH2Q"), refusal(smb::status::invalid_parameter)));
    write_file(mount / "a", "text");
    const Tally leases = tally(bed, creates_with("DH2Q"));
    write_file(mount / "b", "text");
    EXPECT_EQ(leases.count(), 1);
    EXPECT_EQ(status_field(mount, "suspended"), "[]");
}

TEST(Suspensions, AreLoggedOnceAndShownByStatus) {
    Testbed bed(plain_3_0());
    const Mount mount = bed.mount();
    bed.relay.add(on_each(creates_with("DH2Q"), refusal(smb::status::not_supported)));
    const auto is_shown = [&] {
        shell(mount.top(), "touch ${RANDOM}-{1..5}").check();
        const std::string text =
            shell(scratch_folder(), program_path() + " status " + mount.top().path).check();
        return contains(text, "Suspended") &&
               status_field(mount, "suspended") == "['leases, oplocks and durable handles']";
    };
    EXPECT_TRUE(eventually(is_shown));
    EXPECT_EQ(occurrences(mount.log(), "doing without leases"), 1);
}

}  // namespace
}  // namespace cifsfuse::test::smb2
