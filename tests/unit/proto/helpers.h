// What the session's tests share.
#pragma once

#include <gtest/gtest.h>

#include "proto/connect/dialects.h"
#include "proto/smb1/session/tree_client.h"
#include "support/files.h"
#include "support/network.h"

namespace cifsfuse::proto::smb1 {

// Spaces are ignored.
[[nodiscard]] Bytes from_hex(std::string_view digits);
[[nodiscard]] Bytes copy_of(ByteView bytes);
// The Error that `steps` throws. Throws if there is none.
[[nodiscard]] Error error_from(const std::function<void()>& steps);
[[nodiscard]] testing::AssertionResult says(const Error& error, std::string_view words);

// A message as its receiver sees it.
[[nodiscard]] Reply received(Request message, const Header& header = {});
// One part of a TRANSACTION or TRANSACTION2 reply that has only data.
[[nodiscard]] Request transaction_part(Command command, std::size_t total, std::size_t displacement,
                                       ByteView data);

// A session and a tree on the real clock, with a loop that runs only while the test waits.
class ClientTest : public testing::Test {
protected:
    ClientTest();

    void aim_at(const test::Endpoint& endpoint);
    void connect(TreeHooks hooks = {});
    [[nodiscard]] Error connect_error();
    void run_until(const std::function<bool()>& holds);
    void run_for(Duration span) { loop.run(sleep_for(span)); }

    [[nodiscard]] CallOptions options(Priority priority = Priority::normal) const;
    // Any harmless request on a path.
    [[nodiscard]] Request check_root() const;
    [[nodiscard]] Task<Reply> start(Request request) {
        return start(std::move(request), options());
    }
    [[nodiscard]] Task<Reply> start(Request request, CallOptions how);
    // Waits for the tree, and makes that request.
    [[nodiscard]] bool works();

    template <class T>
    [[nodiscard]] Error failure_of(Task<T> task) {
        return error_from([&] { loop.run(std::move(task)); });
    }

    Loop loop;
    std::string host = "127.0.0.1";
    std::string share = "data";
    ServerSettings settings;
    std::shared_ptr<Session> session;
    std::shared_ptr<Tree> tree;
    std::optional<TreeClient> client;  // on that tree
};

}  // namespace cifsfuse::proto::smb1
