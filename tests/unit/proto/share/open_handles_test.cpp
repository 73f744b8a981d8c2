// What a break leaves of a grant, which handles it reaches, and when it is answered.
#include "proto/share/open_handles.h"

#include <gtest/gtest.h>

namespace cifsfuse::proto::share {
namespace {

constexpr Caching read_and_handle{.read = true, .handle = true};
constexpr LeaseKey first_key{{1}};
constexpr LeaseKey second_key{{2}};

Break lease_break(Caching left, std::uint16_t epoch, bool wants_answer = true,
                  LeaseKey key = first_key) {
    return {.remaining = {left, key, epoch}, .wants_answer = wants_answer};
}

TEST(HeldGrants, T25_ASkippedEpochLeavesNothingAndAWrapIsNoSkip) {
    const auto after = [](std::uint16_t from, std::uint16_t to) {
        HeldGrant held({oplock::batch, first_key, from});
        held.apply(lease_break(oplock::level2, to));
        return held.rights();
    };
    EXPECT_EQ(after(1, 3), oplock::none);
    EXPECT_EQ(after(UINT16_MAX, 0), oplock::level2);
    EXPECT_EQ(after(UINT16_MAX, 1), oplock::none);
}

TEST(HeldGrants, T25_ABreakNeverAddsRightsAndIsAnsweredOnlyIfItAsks) {
    HeldGrant held({oplock::level2, first_key, 1});
    held.apply(lease_break(oplock::batch, 2, false));
    EXPECT_EQ(held.rights(), oplock::level2);
    EXPECT_FALSE(held.take_answer());
}

TEST(HeldGrants, AnOplockBreakIsAnsweredUnlessItWasOnlyLevel2) {
    HeldGrant held({oplock::batch});
    held.apply({.remaining = {oplock::level2}});
    EXPECT_TRUE(held.take_answer());
    held.apply({});
    EXPECT_FALSE(held.take_answer());
}

struct Recorder final : OpenHandles::Receiver {
    void on_break() override { ++breaks; }
    void on_answer_due() override { answers.push_back(held->rights()); }
    void on_renamed(const std::string& to) override { path = to; }
    void on_lost() override { lost = true; }

    int breaks = 0;
    std::vector<Caching> answers;
    std::string path;
    bool lost = false;
};

class HandleTable : public testing::Test {
protected:
    bool open(HandleId id, const std::string& path, std::optional<LeaseKey> key,
              Recorder& receiver) {
        return OpenHandles::Opening(handles, key).finish(id, path, {oplock::batch, key}, receiver);
    }

    OpenHandles handles;
    Recorder one;
    Recorder two;
};

TEST_F(HandleTable, T25_EveryStepOfOneEpochCountsAndTheAnswerWaitsForTheLast) {
    open({1, 1}, "a", first_key, one);
    handles.on_break(lease_break(read_and_handle, 2));
    EXPECT_EQ(one.held->rights(), read_and_handle);
    EXPECT_TRUE(one.held->owes_answer());
    handles.on_break(lease_break({}, 2));
    handles.acknowledge({1, 1}, one, read_and_handle);
    EXPECT_TRUE(one.answers.empty());
    for (int i = 0; i < 2; ++i) handles.acknowledge({1, 1}, one, oplock::none);
    EXPECT_EQ(one.answers, std::vector{oplock::none});
}

TEST_F(HandleTable, T26_ABreakFindsItsHandleByKeyOrByFileId) {
    open({1, 1}, "a", first_key, one);
    open({2, 2}, "b", std::nullopt, two);
    handles.on_break(lease_break({}, 2));
    handles.on_break(lease_break({}, 2, true, second_key));
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 0));
    handles.on_break({.handle = {2, 2}});
    handles.remove({1, 1}, one);
    handles.on_break(lease_break({}, 3));
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 1));
}

TEST_F(HandleTable, T25_AnOpenGetsOnlyItsOwnEarlyBreaks) {
    OpenHandles::Opening opening(handles, first_key);
    for (const Break& notice : {lease_break(read_and_handle, 2),
                                lease_break({}, 2, true, second_key), Break{.handle = {9, 9}}}) {
        EXPECT_TRUE(handles.on_break(notice));
    }
    opening.finish({1, 1}, "a", {oplock::batch, first_key}, one);
    EXPECT_EQ(one.breaks, 1);
    EXPECT_EQ(one.held->rights(), read_and_handle);
}

TEST_F(HandleTable, W61_AnOplockBreakThatOvertakesItsOpenIsKeptAndAStaleOneIsNot) {
    handles.on_break({.handle = {0, 2}});
    OpenHandles::Opening first(handles);
    handles.on_break({{oplock::level2}, {0, 1}});
    handles.on_break({.handle = {0, 2}});
    OpenHandles::Opening second(handles);
    first.finish({0, 1}, "a", {oplock::batch}, one);
    second.finish({0, 2}, "b", {oplock::batch}, two);
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 0));
    EXPECT_EQ(one.held->rights(), oplock::level2);

    handles.remove({0, 1}, one);
    handles.on_lost();
    EXPECT_FALSE(one.lost);
    EXPECT_TRUE(two.lost);
}

TEST_F(HandleTable, ASharedLeaseIsAnsweredOnceWhenEachHandleHasAnsweredOrClosed) {
    EXPECT_FALSE(open({1, 1}, "a", first_key, one));
    EXPECT_TRUE(open({2, 2}, "a", first_key, two));
    handles.on_break(lease_break(read_and_handle, 2));
    EXPECT_EQ(std::pair(one.breaks, two.breaks), std::pair(1, 1));
    handles.acknowledge({2, 2}, two, read_and_handle);
    EXPECT_TRUE(one.answers.empty() && two.answers.empty());
    handles.remove({1, 1}, one);
    EXPECT_EQ(two.answers, std::vector{read_and_handle});
}

TEST_F(HandleTable, AReplyThatABreakHasCrossedGivesNoRightsBack) {
    open({1, 1}, "a", first_key, one);
    OpenHandles::Opening opening(handles, first_key);
    handles.on_break(lease_break({}, 2));
    handles.acknowledge({1, 1}, one, oplock::none);
    EXPECT_FALSE(opening.finish({2, 2}, "a", {oplock::batch, first_key}, two));
    EXPECT_EQ(two.in_use, oplock::none);
}

TEST_F(HandleTable, ABreakThatIsUnansweredWhenAHandleJoinsWaitsForThatOneToo) {
    open({1, 1}, "a", first_key, one);
    OpenHandles::Opening opening(handles, first_key);
    handles.on_break(lease_break(read_and_handle, 2));
    opening.finish({2, 2}, "a", {oplock::batch, first_key}, two);
    handles.remove({1, 1}, one);
    EXPECT_EQ(two.breaks, 1);
    EXPECT_TRUE(two.answers.empty());
    handles.acknowledge({2, 2}, two, read_and_handle);
    EXPECT_EQ(two.answers, std::vector{read_and_handle});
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
}  // namespace cifsfuse::proto::share
