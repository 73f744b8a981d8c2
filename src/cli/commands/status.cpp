// The command that shows what mounts are doing.
#include <set>

#include "base/log.h"
#include "base/text.h"
#include "cache/core/rescue_places.h"
#include "cli/commands/commands.h"
#include "cli/commands/control.h"
#include "cli/commands/mount_settings.h"
#include "cli/failure.h"
#include "cli/output/json.h"
#include "cli/output/text.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

namespace {

bool may_ask(const MountEntry& mount) {
    return mount.ours() && (geteuid() == 0 || geteuid() == mount.owner);
}

std::string open_files_text(const cache::Statistics& statistics) {
    std::vector<std::string> levels;
    std::size_t total = 0;
    for (std::size_t level = oplock_names.size(); level-- > 0;) {
        total += statistics.open_files.at(level);
        levels.push_back(
            fmt::format("{} {}", statistics.open_files.at(level), oplock_names.at(level)));
    }
    return fmt::format("{} (oplocks: {}), {} kept after close", total, joined(levels, ", "),
                       statistics.kept_handles);
}

void add_connection_rows(std::vector<Row>& rows, const proto::ConnectionStatus& connection) {
    rows.push_back(
        {"", "Server", fmt::format("{} ({})", connection.server, state_name(connection.state))});
    if (connection.dialect.empty()) return;
    rows.push_back({"", "Dialect", connection.dialect});
    rows.push_back({"", "Login", connection.login});
    rows.push_back({"", "Signing", connection.signing ? "on" : "off"});
    rows.push_back({"", "Encryption", connection.cipher.empty() ? "off" : connection.cipher});
    if (const auto time = connection.round_trip) {
        rows.push_back({"", "Round trip", fmt::format("{:.1f} ms", *time / 1.0ms)});
    }
}

void add_cache_rows(std::vector<Row>& rows, const MountStatus& mount) {
    const cache::Statistics& statistics = mount.statistics;
    const auto hit_rate = mount.hit_rate();
    rows.push_back({"", "Reconnects", std::to_string(mount.reconnects())});
    rows.push_back({"", "Open files", open_files_text(statistics)});
    rows.push_back({"", "Dirty", size_text(statistics.dirty_bytes)});
    rows.push_back({"", "Cached", size_text(statistics.cached_bytes)});
    rows.push_back(
        {"", "Hit rate", hit_rate ? fmt::format("{:.0f}%", *hit_rate * 100) : "no reads yet"});
    rows.push_back({"", "Oplock breaks", std::to_string(statistics.breaks)});
    if (statistics.lacks_locks)
        rows.push_back({"", "Locks", "only on this machine: the server has none"});
    if (statistics.lacks_flush) rows.push_back({"", "Flush", "never: the server cannot"});
    for (const std::string& what : statistics.suspended) rows.push_back({"", "Suspended", what});
    if (statistics.rescued_bytes > 0)
        rows.push_back({"", "Rescued", size_text(statistics.rescued_bytes)});
    for (const std::string& folder : statistics.rescue_folders)
        rows.push_back({"", "Rescued to", folder});
}

std::string status_text(const MountStatus& mount) {
    std::vector<Row> rows{{"", "State", std::string(mount.state())}};
    for (const auto& connection : mount.connections) add_connection_rows(rows, connection);
    if (mount.pid != 0) {
        add_cache_rows(rows, mount);
        rows.push_back({"", "Version", mount.version.value_or("an earlier release")});
    }
    return printable(fmt::format("{} on {}", mount.source, mount.mountpoint)) + '\n' +
           aligned(rows);
}

void show_one(const MountTable& table, const std::string& folder, Format format) {
    const auto mount = table.holding(table.resolve(folder));
    if (!mount || !mount->ours()) throw UsageError("{} is not a cifsfuse mount", folder);
    if (!may_ask(*mount)) {
        throw UsageError("permission denied: only its owner and root may ask about {}", folder);
    }
    const auto status = fetch_status(*mount);
    if (!status) {
        throw AdvisedError(Error(ENOTCONN, "no daemon answers for " + mount->mountpoint),
                           "if it has ended, mount again, or unmount with fusermount3 -u");
    }
    print(format == Format::json ? to_json(*status) : status_text(*status));
}

// Data is also rescued at an unmount, after which there is no daemon to ask.
std::string earlier_rescues_text(const std::vector<MountStatus>& mounts) {
    std::set<std::string> folders;
    for (const cache::RescuePlace& place : rescue_places()) {
        for (const std::string& name : place.folders()) {
            if (!name.starts_with(cache::unfinished_rescue_prefix))
                folders.insert(place.path + '/' + name);
        }
    }
    for (const MountStatus& mount : mounts) {
        for (const std::string& folder : mount.statistics.rescue_folders) folders.erase(folder);
    }
    std::string text = folders.empty() ? "" : "Rescued by earlier mounts:\n";
    for (const std::string& folder : folders) text += "  " + printable(folder) + '\n';
    return text;
}

void show_all(const MountTable& table, Format format) {
    std::vector<MountStatus> mounts;
    for (const MountEntry& mount : table.entries()) {
        if (!may_ask(mount)) continue;
        mounts.push_back(fetch_status(mount).value_or(MountStatus{mount.source, mount.mountpoint}));
    }
    if (format == Format::json) return print(to_json(mounts));
    if (mounts.empty()) log::info("you have no cifsfuse mounts");
    std::vector<std::string> texts;
    texts.reserve(mounts.size() + 1);
    for (const MountStatus& mount : mounts) texts.push_back(status_text(mount));
    if (std::string earlier = earlier_rescues_text(mounts); !earlier.empty())
        texts.push_back(std::move(earlier));
    print(joined(texts, "\n"));
}

}  // namespace

void show_status(const std::string& folder, Format format) {
    const MountTable table = MountTable::current();
    if (folder.empty()) return show_all(table, format);
    show_one(table, folder, format);
}

}  // namespace cifsfuse::cli
