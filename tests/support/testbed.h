// Samba, a relay in front of it, and mounts through that relay.
#pragma once

#include <memory>
#include <string>

#include "support/mount.h"
#include "support/personalities/dialects.h"
#include "support/relay/faults.h"
#include "support/relay/relay.h"
#include "support/server.h"

namespace cifsfuse::test {

// Declare it before its mounts, so that it outlives them.
class Testbed {
public:
    explicit Testbed(const Personality& personality = {});

    Samba samba;
    Relay relay;

    [[nodiscard]] const Folder& disk() const { return samba.disk(); }
    // The UNC of the share, by way of the relay.
    [[nodiscard]] std::string source() const;
    // With the login, what the personality needs, and then `options`.
    [[nodiscard]] Mount mount(const std::string& options = "") const;
    // The same in a process namespace of its own, from which the test's threads cannot be seen.
    [[nodiscard]] Mount contained_mount(const std::string& options = "") const;
    // The same without the right to see the test's system calls, as under Yama.
    [[nodiscard]] Mount unprivileged_mount(const std::string& options = "") const;
    // What the program says when such a mount fails. Throws if it does not fail with status 32.
    [[nodiscard]] std::string mount_error(const std::string& options = "") const;
    // Another machine, which has its own way to the server.
    [[nodiscard]] Mount direct_mount(const std::string& options = "") const;

    // The requests, other than echoes, that reach the relay during `steps`.
    [[nodiscard]] std::size_t cost_of(const std::function<void()>& steps) const;

private:
    [[nodiscard]] std::string all_options(const std::string& options) const;

    std::string options_;
};

}  // namespace cifsfuse::test
