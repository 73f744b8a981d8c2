#include "proto/share/identity.h"

#include <gtest/gtest.h>

#include <functional>

namespace cifsfuse::proto::share {
namespace {

using namespace std::chrono_literals;
using fscc::VolumeSerial;
using Edit = std::function<void(ShareMarks&)>;

Likeness likeness_after(std::initializer_list<Edit> edits, const Edit& of_both = nullptr) {
    ShareMarks known{"NAS", VolumeSerial{7}, false, FileId{2}, 1000};
    if (of_both) of_both(known);
    ShareMarks found = known;
    for (const Edit& edit : edits) edit(found);
    return compare_marks(known, found).likeness;
}

void new_name(ShareMarks& marks) {
    marks.server_name = "OTHER";
}
void new_serial(ShareMarks& marks) {
    marks.serial = VolumeSerial{8};
}
void new_id(ShareMarks& marks) {
    marks.top = FileId{50'000};
}
void new_size(ShareMarks& marks) {
    marks.capacity = 2000;
}

TEST(ShareIdentity, OneKindOfDifferenceIsLeftToTheFiles) {
    EXPECT_EQ(likeness_after({}), Likeness::same);
    EXPECT_EQ(likeness_after({new_size}), Likeness::probably_same);
    EXPECT_EQ(likeness_after({new_size}, new_id), Likeness::same);
    EXPECT_EQ(likeness_after({new_name}), Likeness::probably_other);
    EXPECT_EQ(likeness_after({new_name, new_size}), Likeness::probably_other);
    EXPECT_EQ(likeness_after({new_serial, new_id}), Likeness::probably_other);
}

TEST(ShareIdentity, NoFileVouchesForACopyOnAnotherServerOrDisk) {
    EXPECT_EQ(likeness_after({new_name, new_id}), Likeness::other);
    EXPECT_EQ(likeness_after({new_size, new_id}), Likeness::other);
    EXPECT_EQ(likeness_after({new_size, new_serial}), Likeness::other);
    const Edit samba = [](ShareMarks& marks) { marks.serial_is_of_names = true; };
    EXPECT_EQ(likeness_after({new_size, new_serial}, samba), Likeness::probably_other);
}

TEST(ShareIdentity, WhatIsUnknownIsNoDifference) {
    const Edit silence = [](ShareMarks& marks) { marks = {}; };
    EXPECT_EQ(likeness_after({new_name, new_serial, new_id, new_size}, silence), Likeness::same);
    EXPECT_EQ(likeness_after({silence}), Likeness::probably_same);
}

FileInfo file_dated(Ticks created, Ticks modified) {
    constexpr FileTime start(1'000'000'000s);
    return {.created = start + created, .modified = start + modified};
}

TEST(ShareLandmarks, MatchByEitherTimeAndAfterRoundingByFat) {
    Landmarks landmarks;
    landmarks.on_seen("undated", {});
    EXPECT_TRUE(landmarks.all().empty());
    landmarks.on_seen("f", file_dated(500ms, 10'500ms));
    const Landmark landmark = landmarks.all().at(0);
    EXPECT_TRUE(landmark.matches(file_dated(500ms, 99s)));
    EXPECT_TRUE(landmark.matches(file_dated(99s, 10'500ms)));
    EXPECT_TRUE(landmark.matches(file_dated(99s, 10s)));
    EXPECT_FALSE(landmark.matches(file_dated(501ms, 10'501ms)));
}

TEST(ShareLandmarks, AreFewAndFollowOurOwnChanges) {
    Landmarks landmarks;
    landmarks.on_seen("dd", file_dated(0s, 0s));
    for (int i = 0; i < 100; ++i) landmarks.on_seen("d/" + std::to_string(i), file_dated(0s, 0s));
    landmarks.on_moved("d", "e");
    landmarks.on_gone("d");
    EXPECT_EQ(landmarks.all().size(), 1 + Landmarks::most_of_a_depth);
    landmarks.on_gone("e");
    ASSERT_EQ(landmarks.all().size(), 1U);
    EXPECT_EQ(landmarks.all().front().path, "dd");
}

}  // namespace
}  // namespace cifsfuse::proto::share
