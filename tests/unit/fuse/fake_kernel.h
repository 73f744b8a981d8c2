// A whole mount between a fake share and the kernel's end of /dev/fuse, which the test plays. It
// sees replies and notifications in the order in which the kernel would.
#pragma once

#include <gtest/gtest.h>
#include <linux/fuse.h>

#include <cstring>

#include "base/unique_fd.h"
#include "fuse/mount.h"
#include "unit/cache/fake_share.h"

namespace cifsfuse::fuse {

struct Message {
    template <class Body>
    [[nodiscard]] Body as() const {
        Body result{};
        std::memcpy(&result, body.data(), std::min(body.size(), sizeof result));
        return result;
    }

    std::uint64_t unique = 0;  // 0 for a notification
    int error = 0;             // an errno, or the kind of notification
    std::string body;
};

template <class Body>
std::string bytes_of(const Body& body) {
    return {reinterpret_cast<const char*>(&body), sizeof body};
}

class FakeKernel : public testing::Test {
protected:
    void SetUp() override;
    void TearDown() override;

    // Yields the request's number.
    std::uint64_t send(fuse_opcode opcode, std::uint64_t node, const std::string& body);
    Message reply_to(std::uint64_t unique);
    Message call(fuse_opcode opcode, std::uint64_t node, const std::string& body) {
        return reply_to(send(opcode, node, body));
    }
    fuse_entry_out look_up(const std::string& name);
    // Yields the handle.
    std::uint64_t open(std::uint64_t node);

    Loop loop;
    std::shared_ptr<cache::FakeShare> server = std::make_shared<cache::FakeShare>();
    std::vector<Message> notifications;  // that came before the latest reply
    std::uint32_t uid = 0;

private:
    Task<Message> receive();

    UniqueFd device_;
    std::uint64_t last_unique_ = 0;
    std::optional<Mount> mount_;
    std::optional<Task<>> serving_;
};

}  // namespace cifsfuse::fuse
