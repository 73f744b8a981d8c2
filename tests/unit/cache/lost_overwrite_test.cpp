// A hole or a copy over a file's old bytes, cut off by an outage.
#include "proto/api/times.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

constexpr std::size_t file_size = 16 << 10;

// The parameter is the request. Either one fills the file with zeros.
class LostOverwrite : public CacheTest, public testing::WithParamInterface<std::string> {
protected:
    Descriptor& old_file(const std::string& data) {
        server->put("f", data).info.modified = proto::wall_clock() - 1h;
        return open("f");
    }
    Task<> overwrite(Descriptor& file) {
        if (GetParam() == "punch") return FileSystem::deallocate(file, {0, file_size}, caller);
        server->put("source", zeros);
        return copy(open("source", for_reading), file);
    }
    void expect_edit_to_survive(Descriptor& file) {
        server->before_request = [this](const std::string& request) {
            if (!request.starts_with(GetParam())) return;
            server->before_request = nullptr;
            server->cut(true);
        };
        auto changing = started(overwrite(file));
        loop.advance(3s);
        ASSERT_FALSE(server->before_request);
        std::string hers = server->file("f").data;
        hers.back() = '!';
        server->put("f", hers);
        server->come_back();
        EXPECT_EQ(error_of(std::move(changing)), EIO);
        EXPECT_TRUE(server->file("f").data == hers);
    }
    void expect_to_outlast_lost_reply(Descriptor& file) {
        const auto reply = server->hold_next(GetParam());
        auto changing = started(overwrite(file));
        loop.advance(10ms);
        ASSERT_TRUE(server->file("f").data == zeros);
        server->cut();
        reply->set();
        EXPECT_EQ(error_of(std::move(changing)), 0);
        EXPECT_EQ(server->count(GetParam()), 2);
        EXPECT_TRUE(read(file) == zeros);
        EXPECT_EQ(close(file), 0);
    }

    const std::string zeros = std::string(file_size, '\0');
    const std::string text = std::string(file_size, 'x');

private:
    Task<> copy(Descriptor& source, Descriptor& target) {
        co_await FileSystem::copy(source, {0, file_size}, target, 0, caller);
    }
};
INSTANTIATE_TEST_SUITE_P(, LostOverwrite, testing::Values("punch", "copy"),
                         [](const auto& test) { return test.param; });

TEST_P(LostOverwrite, IsNotRepeatedOverAnEditOfTheSameMoment) {
    expect_edit_to_survive(old_file(text));
}

TEST_P(LostOverwrite, NorIfTheFileBeganAsItWouldAfterwards) {
    expect_edit_to_survive(old_file(zeros.substr(file_size / 2) + text.substr(file_size / 2)));
}

TEST_P(LostOverwrite, NorIfOurOwnWriteExplainsTheTime) {
    Descriptor& file = create("f");
    write(file, 0, text);
    run(FileSystem::sync(file));
    expect_edit_to_survive(file);
}

TEST_P(LostOverwrite, ExplainsTheNewTimeIfItHasArrived) {
    expect_to_outlast_lost_reply(old_file(text));
}

TEST_P(LostOverwrite, AndTheBytesThatDifferFromTheCache) {
    Descriptor& file = old_file(text);
    ASSERT_TRUE(read(file) == text);
    expect_to_outlast_lost_reply(file);
}

}  // namespace
}  // namespace cifsfuse::cache
