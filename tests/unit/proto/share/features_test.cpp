// What is learnt from the fate of optional requests.
#include "proto/share/features.h"

#include <gtest/gtest.h>

namespace cifsfuse::proto::share {
namespace {

class Learning : public testing::Test {
protected:
    static constexpr Feature feature{"unlinking"};
    static constexpr Feature other{"opening"};
    static constexpr Feature ids{"ids", Effect::query, essential};

    Loop loop{Loop::Clock::manual};
    Features features;
};

TEST_F(Learning, OrdinaryErrorsAreBelievedOnlyOfWhatHasWorked) {
    const Error missing = to_error(Status::object_name_not_found);
    EXPECT_FALSE(features.is_conclusive(feature, missing));
    EXPECT_TRUE(features.is_conclusive(feature, to_error(Status::disk_full)));
    features.on_success(feature);
    EXPECT_TRUE(features.is_conclusive(feature, missing));
    EXPECT_FALSE(features.is_conclusive(feature, to_error(Status::invalid_parameter)));
    EXPECT_FALSE(features.is_conclusive(other, missing));
}

TEST_F(Learning, WhatHasWorkedIsOnlyPausedAndForLongerEachTime) {
    features.on_success(feature);
    for (const Duration pause : {30s, 120s}) {
        features.on_failure(feature, not_offered("it"));
        loop.advance(pause - 1s);
        EXPECT_TRUE(features.is_suspect(feature));
        loop.advance(2s);
        EXPECT_FALSE(features.is_suspect(feature) || features.lacks(feature));
    }
}

TEST_F(Learning, WhatHasNeverWorkedIsTriedAgainAndReportedMeanwhile) {
    features.on_failure(feature, not_offered("it"));
    features.rule_out(other);
    EXPECT_TRUE(features.lacks(feature));
    EXPECT_EQ(features.suspended(), std::vector<std::string>{"unlinking"});
    loop.advance(31s);
    EXPECT_TRUE(features.is_worth_trying(feature));
    EXPECT_TRUE(features.suspended().empty());
    EXPECT_TRUE(features.lacks(other));
}

TEST_F(Learning, OneOddAnswerSuspendsNothing) {
    for (int i = 0; i < 9; ++i) {
        features.on_failure(feature, to_error(Status::invalid_parameter));
        EXPECT_TRUE(features.is_worth_trying(feature));
        features.on_success(feature);
    }
}

TEST_F(Learning, OneLostLinkCountsOnceHoweverManyRequestsItTook) {
    features.on_success(feature);
    for (int i = 0; i < 5; ++i) features.on_lost(feature, Generation{1});
    EXPECT_FALSE(features.is_suspect(feature));
    features.on_lost(feature, Generation{2});
    EXPECT_TRUE(features.is_suspect(feature));
}

TEST_F(Learning, OneLostLinkRulesNothingOutForGood) {
    for (const Generation generation : {Generation{1}, Generation{2}}) {
        EXPECT_FALSE(features.is_suspect(feature) || features.lacks(feature));
        features.on_lost(feature, generation);
        features.on_replaced(feature, 10ms);
        EXPECT_TRUE(features.is_suspect(feature));
        loop.advance(11min);
    }
    EXPECT_TRUE(features.lacks(feature));
    features.on_lost(ids, Generation{3});
    EXPECT_FALSE(features.is_suspect(ids));
}

TEST_F(Learning, NothingIsLearntIfThePlainWayWasSlowToo) {
    features.on_fatal(feature);
    features.on_replaced(feature, 20s);
    EXPECT_FALSE(features.is_suspect(feature) || features.lacks(feature));
    features.on_fatal(feature);
    features.on_replaced(feature, 10ms);
    EXPECT_TRUE(features.lacks(feature));
}

TEST_F(Learning, ALackOfResourcesTeachesNothing) {
    for (int i = 0; i < 9; ++i) features.on_failure(feature, to_error(Status::no_memory));
    EXPECT_FALSE(features.is_suspect(feature) || features.lacks(feature));
}

TEST_F(Learning, WhatHasNoPlainWayIsTriedAgainAtGrowingIntervals) {
    for (const Duration interval : {30s, 120s}) {
        features.on_fatal(feature);
        loop.advance(interval - 1s);
        EXPECT_FALSE(features.gets_last_try(feature));
        loop.advance(2s);
        EXPECT_TRUE(features.gets_last_try(feature));
    }
}

TEST_F(Learning, ALateIdIsWaitedForOnceTheServerHasGivenOne) {
    EXPECT_TRUE(features.may_be_raced(ids));
    features.on_success(ids);
    EXPECT_FALSE(features.may_be_raced(ids));
}

}  // namespace
}  // namespace cifsfuse::proto::share
