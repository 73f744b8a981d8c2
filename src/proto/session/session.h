// A login on one server, kept alive and restored after outages. It belongs to the loop's thread.
#pragma once

#include <memory>
#include <string>

#include "proto/session/facts.h"
#include "proto/settings.h"
#include "proto/share.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto {

struct SessionCounters {
    std::uint64_t reconnects = 0;
    std::uint64_t requests = 0;
    std::uint64_t bytes_sent = 0;
    std::uint64_t bytes_received = 0;
    Duration round_trip{};
};

class Session {
public:
    // Connects and logs in. A failure names the step, the cause and what to try.
    static Task<std::shared_ptr<Session>> connect(std::string server, ServerSettings settings);
    // Connects, negotiates and hangs up. It sends no credentials.
    static Task<ServerFacts> probe(std::string server, ServerSettings settings);

    class Link;
    explicit Session(std::unique_ptr<Link> link);
    // Hangs up without waiting for anything.
    ~Session();

    [[nodiscard]] const std::string& server() const;
    [[nodiscard]] const ServerSettings& settings() const;
    // Those of the latest login, also during an outage.
    [[nodiscard]] const ServerFacts& facts() const;
    // For names and paths: UTF-16 if that was negotiated, otherwise the code page.
    [[nodiscard]] const TextCodec& text() const;
    // For what is always 8-bit, such as RAP.
    [[nodiscard]] const TextCodec& code_page() const;
    [[nodiscard]] LinkHealth health() const;
    // Whether the link is down because the server no longer takes the credentials.
    [[nodiscard]] bool login_rejected() const;
    [[nodiscard]] SessionCounters counters() const;

    // Names encryption as a possible cause of a denial, if the server has it. Finding that out
    // takes a second connection, once.
    Task<Error> explain_denial(Error failure);

    // Logs off, waiting at most a second, and hangs up for good. It never throws. What waits for
    // the link then fails with Cause::host_down.
    Task<> close();

private:
    friend class Tree;
    std::unique_ptr<Link> link_;
};

}  // namespace cifsfuse::proto
