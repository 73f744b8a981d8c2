// The commands that list shares, servers and snapshots.
#include <ctime>

#include "base/calendar.h"
#include "base/log.h"
#include "cli/commands/commands.h"
#include "cli/commands/with_client.h"
#include "cli/options/values.h"
#include "cli/output/json.h"
#include "cli/output/text.h"
#include "cli/system/process.h"
#include "proto/api/times.h"

namespace cifsfuse::cli {

namespace {

Row row_of(const proto::ShareEntry& share) {
    return {share.name, std::string(kind_name(share.kind)), share.comment};
}

Row row_of(const proto::ServerEntry& server) {
    return {server.name, server.address, server.workgroup, server.comment};
}

Row row_of(proto::FileTime snapshot) {
    const auto time = std::chrono::floor<std::chrono::seconds>(snapshot);
    const std::time_t seconds = nearest_time_t(time.time_since_epoch().count());
    // Local time is known only as far as a time_t reaches.
    std::tm local = utc_fields(time);
    if (seconds == time.time_since_epoch().count()) localtime_r(&seconds, &local);
    std::array<char, 64> text{};
    std::strftime(text.data(), text.size(), "%F %T %Z", &local);
    return {proto::snapshot_token(snapshot), text.data()};
}

template <class Item>
void print_list(const std::vector<Item>& items, Format format, const Row& heading,
                std::string_view if_empty) {
    if (format == Format::json) return print(to_json(items));
    if (items.empty()) return log::info("{}", if_empty);
    std::vector<Row> rows{heading};
    for (const Item& item : items) rows.push_back(row_of(item));
    print(aligned(rows));
}

}  // namespace

void list_shares(const Invocation& invocation, Format format) {
    require_server(invocation);
    const auto shares =
        with_client(invocation, client_settings(invocation, Fallback::ask_or_guest),
                    [&](proto::Client& client) {
                        return client.list_shares(invocation.source.location.server);
                    });
    print_list(shares, format, {"SHARE", "TYPE", "COMMENT"}, "the server lists no shares");
}

void list_servers(const Invocation& invocation, Format format) {
    const auto servers = with_client(invocation, anonymous_settings(invocation),
                                     [](proto::Client& client) { return client.list_servers(); });
    print_list(servers, format, {"SERVER", "ADDRESS", "WORKGROUP", "COMMENT"},
               "no server answered; one that is silent can still be mounted by name or address");
}

void list_snapshots(const Invocation& invocation, Format format) {
    if (invocation.source.location.share.empty())
        throw UsageError("name a share, such as //nas/data");
    const auto snapshots = with_client(
        invocation, client_settings(invocation, Fallback::ask_or_guest),
        [&](proto::Client& client) { return client.list_snapshots(invocation.source.location); });
    print_list(snapshots, format, {"SNAPSHOT", "TAKEN"}, "the share has no snapshots");
}

}  // namespace cifsfuse::cli
