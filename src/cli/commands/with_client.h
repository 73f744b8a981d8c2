// What the commands that ask a server one thing have in common.
#pragma once

#include "cli/failure.h"
#include "cli/passwords/login.h"
#include "proto/client.h"

namespace cifsfuse::cli {

inline void require_server(const Invocation& invocation) {
    if (invocation.source.location.server.empty()) throw UsageError("name a server, such as //nas");
}

// Runs the task that `ask` makes of a new client, and logs off.
template <class Ask>
auto with_client(const Invocation& invocation, const proto::ClientSettings& settings,
                 const Ask& ask) {
    Loop loop;
    proto::Client client(settings);
    auto outcome = loop.run(attempt(ask(client)));
    loop.run(client.disconnect(1s));
    if (!outcome) explain(outcome.error(), settings.server.login, invocation.options);
    return outcome.take();
}

}  // namespace cifsfuse::cli
