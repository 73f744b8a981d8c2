// What a break leaves of a grant, and which handle it reaches.
#include <gtest/gtest.h>

#include "proto/smb2/files/held_grant.h"
#include "proto/smb2/share/open_handles.h"

namespace cifsfuse::proto::smb2 {
namespace {

constexpr Rights read_only{.read = true};
constexpr Rights read_and_handle{.read = true, .handle = true};
constexpr LeaseKey first_key{{1}};
constexpr LeaseKey second_key{{2}};

Break lease_break(Rights left, std::uint16_t epoch, bool wants_answer = true,
                  LeaseKey key = first_key) {
    return {.remaining = {left, key, epoch}, .wants_answer = wants_answer};
}

TEST(HeldGrants, T25_EveryStepOfOneEpochCountsAndTheAnswerWaitsForTheLast) {
    HeldGrant held({all_rights, first_key, 1});
    EXPECT_TRUE(held.keeps_handle());
    held.apply(lease_break(read_and_handle, 2));
    EXPECT_EQ(held.oplock(), Oplock::level2);
    EXPECT_FALSE(held.keeps_handle());
    held.apply(lease_break({}, 2));
    EXPECT_FALSE(held.take_answer(Oplock::level2));
    EXPECT_TRUE(held.take_answer(Oplock::none));
    EXPECT_FALSE(held.take_answer(Oplock::none));
}

TEST(HeldGrants, T25_ASkippedEpochLeavesNothingAndAWrapIsNoSkip) {
    const auto after = [](std::uint16_t from, std::uint16_t to) {
        HeldGrant held({all_rights, first_key, from});
        held.apply(lease_break(read_only, to));
        return held.oplock();
    };
    EXPECT_EQ(after(1, 3), Oplock::none);
    EXPECT_EQ(after(UINT16_MAX, 0), Oplock::level2);
    EXPECT_EQ(after(UINT16_MAX, 1), Oplock::none);
}

TEST(HeldGrants, T25_ABreakNeverAddsRightsAndIsAnsweredOnlyIfItAsks) {
    HeldGrant held({read_only, first_key, 1});
    held.apply(lease_break(all_rights, 2, false));
    EXPECT_EQ(held.grant().rights, read_only);
    EXPECT_FALSE(held.take_answer(Oplock::none));
}

TEST(HeldGrants, AnOplockBreakIsAnsweredUnlessItWasOnlyLevel2) {
    HeldGrant held({all_rights});
    held.apply({.remaining = {read_only}});
    EXPECT_TRUE(held.take_answer(Oplock::level2));
    held.apply({});
    EXPECT_FALSE(held.take_answer(Oplock::none));
}

struct Recorder final : OpenHandles::Receiver {
    void on_break(const Break& /*notice*/) override { ++breaks; }
    void on_renamed(const std::string& to) override { path = to; }
    void on_lost() override { lost = true; }

    int breaks = 0;
    std::string path;
    bool lost = false;
};

class HandleTable : public testing::Test {
protected:
    void open(Fid fid, const std::string& path, std::optional<LeaseKey> key, Recorder& receiver) {
        OpenHandles::Opening(handles, key).finish(fid, path, {all_rights, key}, receiver);
    }

    OpenHandles handles;
    Recorder one;
    Recorder two;
};

TEST_F(HandleTable, T26_ABreakFindsItsHandleByKeyOrByFileId) {
    open({1, 1}, "a", first_key, one);
    open({2, 2}, "b", std::nullopt, two);
    handles.on_break(lease_break({}, 2));
    handles.on_break(lease_break({}, 2, true, second_key));
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 0));
    handles.on_break({.fid = {2, 2}});
    handles.remove({1, 1}, one);
    handles.on_break(lease_break({}, 3));
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 1));
}

TEST_F(HandleTable, T25_AnOpenGetsOnlyItsOwnEarlyBreaks) {
    OpenHandles::Opening opening(handles, first_key);
    for (const Break& notice :
         {lease_break({}, 2), lease_break({}, 2, true, second_key), Break{.fid = {9, 9}}}) {
        EXPECT_TRUE(handles.on_break(notice));
    }
    opening.finish({1, 1}, "a", {all_rights, first_key}, one);
    EXPECT_EQ(one.breaks, 1);
}

TEST_F(HandleTable, T24_AKeyMovesWithItsName) {
    open({1, 1}, "a", first_key, one);
    handles.on_renamed("a", "b");
    EXPECT_EQ(one.path, "b");
    EXPECT_FALSE(handles.lease_at("a"));
    EXPECT_TRUE(handles.lease_at("b") == first_key);
    handles.on_lost();
    EXPECT_TRUE(one.lost);
    EXPECT_FALSE(handles.lease_at("b"));
}

TEST_F(HandleTable, AFileIdThatIsGivenAgainEndsTheHandleThatHadIt) {
    open({1, 1}, "a", first_key, one);
    open({1, 1}, "b", second_key, two);
    EXPECT_TRUE(one.lost);
    handles.remove({1, 1}, one);
    EXPECT_TRUE(handles.lease_at("b") == second_key);
}

}  // namespace
}  // namespace cifsfuse::proto::smb2
