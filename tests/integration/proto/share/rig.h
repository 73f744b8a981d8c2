// A Share on real Samba, by way of the relay, driven one call at a time.
#pragma once

#include <gtest/gtest.h>

#include "proto/connect/connect_share.h"
#include "support/testbed.h"

namespace cifsfuse::test {

using proto::Caching;
using proto::Disposition;
using proto::FileKind;
using proto::FileTime;
using proto::LockKind;
namespace oplock = proto::oplock;
using proto::Priority;
using proto::Replace;

inline constexpr FileTime long_ago{std::chrono::seconds(1'000'000'000)};

[[nodiscard]] Personality samba_with_unix_extensions();
[[nodiscard]] Slice slice_of(std::string_view text);

// One machine's view of a share. It needs a loop on its thread.
class Machine {
public:
    // `options` are a personality's.
    Machine(const Endpoint& server, const std::string& options,
            const proto::ShareSettings& settings = {}, const proto::Path& folder = "");

    proto::Share* operator->() const { return share_.get(); }
    [[nodiscard]] const std::shared_ptr<proto::Session>& session() const { return session_; }

    proto::Opened open(const proto::Path& path, Disposition disposition = Disposition::open) const;
    void put(const proto::Path& path, std::string_view data) const;
    [[nodiscard]] std::string get(const proto::Path& path) const;
    [[nodiscard]] proto::FileInfo query(const proto::Path& path) const;
    // Sorted.
    [[nodiscard]] Names names(const proto::Path& folder = "") const;
    // What its folder's listing says.
    [[nodiscard]] proto::FileInfo listed(const std::string& name,
                                         const proto::Path& folder = "") const;

private:
    std::shared_ptr<proto::Session> session_;
    std::shared_ptr<proto::Share> share_;
};

struct Rig {
    explicit Rig(const Personality& personality = {}, const proto::ShareSettings& settings = {});

    [[nodiscard]] std::string on_disk(std::string_view name) const { return bed.disk() / name; }
    // Another machine, with its own way to the server.
    [[nodiscard]] Machine colleague() const { return {bed.samba.endpoint(), options}; }

    Loop loop;
    Testbed bed;
    std::string options;
    Machine share;
};

template <class T>
T finish(Task<T> task) {
    return Loop::current().run(std::move(task));
}

// 0, or the task's errno.
template <class T>
int failure(Task<T> task) {
    const Result<T> result = finish(attempt(std::move(task)));
    return result ? 0 : result.error().code();
}

template <class T>
Cause cause_of(Task<T> task) {
    const Result<T> result = finish(attempt(std::move(task)));
    return result ? Cause::other : result.error().cause();
}

// Runs the loop until the condition holds. False if that takes too long.
[[nodiscard]] bool comes_true(const std::function<bool()>& holds);

void close(const proto::Opened& opened);
[[nodiscard]] std::string read_all(proto::Handle& handle);

}  // namespace cifsfuse::test
