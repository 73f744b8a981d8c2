// Quirks that strike at a chosen request.
#pragma once

#include <atomic>
#include <memory>

#include "support/relay/exchange.h"

namespace cifsfuse::test {

using Selector = std::function<bool(const Exchange&)>;

// Requests with that command or subcommand and, if one is given, about that file.
template <class Kind>
[[nodiscard]] Selector requests_of(Kind kind, std::string path = "") {
    return [kind, path = std::move(path)](const Exchange& exchange) {
        return exchange.is(kind) && (path.empty() || exchange.subject() == path);
    };
}
[[nodiscard]] Selector any_request();
// SMB2 frames with that file system control.
[[nodiscard]] Selector controls(std::uint32_t code);
// For a file's id. The client sends those beside other requests.
[[nodiscard]] Selector id_queries();

// Copies share one count, so a test can see how often its quirk has struck.
class Tally {
public:
    std::size_t add() const { return ++*count_; }
    [[nodiscard]] std::size_t count() const { return *count_; }

private:
    std::shared_ptr<std::atomic<std::size_t>> count_ = std::make_shared<std::atomic<std::size_t>>();
};

// `seen` counts the requests that were selected.
[[nodiscard]] Quirk on_each(Selector selector, Quirk action, Tally seen = {});
[[nodiscard]] Quirk on_nth(std::size_t n, Selector selector, Quirk action, Tally seen = {});
[[nodiscard]] Quirk counting(Selector selector, Tally seen);

// Actions for those.
[[nodiscard]] Quirk refusal(std::uint32_t status);
[[nodiscard]] Quirk editing_reply(const Exchange::ReplyEdit& edit);
[[nodiscard]] Quirk editing_part(smb2::Command command,
                                 const std::function<void(smb2::Part&)>& edit);
[[nodiscard]] Quirk drop_request();
[[nodiscard]] Quirk drop_reply();
[[nodiscard]] Quirk hold_reply();
[[nodiscard]] Quirk delay_reply(Time delay);
// The server never sees the request.
[[nodiscard]] Quirk cut_at_request(ServerSide server_side = ServerSide::closed);
// The server carries the request out, and the client never hears of it.
[[nodiscard]] Quirk cut_at_reply(ServerSide server_side = ServerSide::closed);

}  // namespace cifsfuse::test
