#include "proto/smb1/share/traits.h"

#include <gtest/gtest.h>

namespace cifsfuse::proto::smb1 {
namespace {

TEST(Traits, RequestsAreAsLargeAsIsSafe_W1_W24_W26) {
    Smb1Facts server;
    server.capability_bits = 0xC008;
    server.max_buffer = 4356;
    const auto sizes = [&](const ShareSettings& settings, std::optional<std::uint64_t> extensions) {
        const ShareTraits traits = choose_traits(server, settings, extensions);
        return std::pair<int, int>(traits.read_size, traits.write_size);
    };
    EXPECT_EQ(sizes({}, {}), std::pair(61440, 61440));
    EXPECT_EQ(sizes({.read_size = 8192, .write_size = 1 << 20}, {}), std::pair(8192, 61440));
    EXPECT_EQ(sizes({}, 0xC0), std::pair(262144, 262144));
    server.called_name = "NETBIOS";
    EXPECT_EQ(sizes({}, 0xC0), std::pair(61440, 61440));
    server.signing = true;
    EXPECT_EQ(sizes({}, {}), std::pair(4096, 4096));
    server.max_buffer = 1024;
    EXPECT_EQ(sizes({}, {}), std::pair(960, 960));
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
