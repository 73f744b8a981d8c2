#include "cli/output/json.h"

#include <nlohmann/json.hpp>

#include "cli/options/values.h"
#include "cli/output/text.h"
#include "proto/api/times.h"

namespace cifsfuse::cli {

namespace {

using Json = nlohmann::ordered_json;
using Milliseconds = std::chrono::duration<double, std::milli>;

std::string dumped(const Json& value) {
    return value.dump(2, ' ', true, Json::error_handler_t::replace) + '\n';
}

template <class Item>
Json array_of(const std::vector<Item>& items, Json (*encode)(const Item&)) {
    Json array = Json::array();
    for (const Item& item : items) array.push_back(encode(item));
    return array;
}

Json share_json(const proto::ShareEntry& share) {
    return {{"name", share.name},
            {"type", kind_name(share.kind)},
            {"hidden", share.hidden()},
            {"comment", share.comment}};
}

Json server_json(const proto::ServerEntry& server) {
    return {{"name", server.name},
            {"address", server.address},
            {"workgroup", server.workgroup},
            {"comment", server.comment}};
}

Json snapshot_json(const proto::FileTime& time) {
    return {{"snapshot", proto::snapshot_token(time)}, {"time", time.time_since_epoch() / 1s}};
}

Json connection_json(const proto::ConnectionStatus& connection) {
    const auto& round_trip = connection.round_trip;
    return {{"server", connection.server},
            {"state", state_name(connection.state)},
            {"dialect", connection.dialect},
            {"login", connection.login},
            {"signing", connection.signing},
            {"cipher", connection.cipher.empty() ? Json() : Json(connection.cipher)},
            {"round_trip_ms", round_trip ? Json(Milliseconds(*round_trip).count()) : Json()},
            {"reconnects", connection.reconnects}};
}

proto::ConnectionStatus connection_from(const Json& json) {
    using enum proto::ConnectionState;
    proto::ConnectionStatus connection;
    json.at("server").get_to(connection.server);
    for (const auto state : {connecting, connected, reconnecting, login_rejected}) {
        if (json.at("state") == state_name(state)) connection.state = state;
    }
    json.at("dialect").get_to(connection.dialect);
    json.at("login").get_to(connection.login);
    json.at("signing").get_to(connection.signing);
    // A daemon of the first release does not send it.
    if (const Json cipher = json.value("cipher", Json()); !cipher.is_null())
        cipher.get_to(connection.cipher);
    if (const Json& time = json.at("round_trip_ms"); !time.is_null()) {
        const Milliseconds sane =
            std::clamp<Milliseconds>(Milliseconds(time.get<double>()), 0s, 24h);
        connection.round_trip = std::chrono::round<Duration>(sane);
    }
    json.at("reconnects").get_to(connection.reconnects);
    return connection;
}

// Calls `visit` with the name of each plain counter and a reference to it.
void for_each_counter(auto& statistics, const auto& visit) {
    visit("kept_handles", statistics.kept_handles);
    visit("dirty_bytes", statistics.dirty_bytes);
    visit("cached_bytes", statistics.cached_bytes);
    visit("read_hits", statistics.read_hits);
    visit("read_misses", statistics.read_misses);
    visit("breaks", statistics.breaks);
    visit("rescued_bytes", statistics.rescued_bytes);
}

Json mount_json(const MountStatus& mount) {
    Json json{{"source", mount.source}, {"mountpoint", mount.mountpoint}, {"pid", mount.pid}};
    json["version"] = mount.version ? Json(*mount.version) : Json();
    // The first connection is to the server that was mounted; others come from browsing or DFS.
    if (!mount.connections.empty()) json.update(connection_json(mount.connections.front()));
    json["state"] = mount.state();
    json["reconnects"] = mount.reconnects();
    for (std::size_t level = 0; level < oplock_names.size(); ++level) {
        json["open_files"][oplock_names.at(level)] = mount.statistics.open_files.at(level);
    }
    for_each_counter(mount.statistics, [&](const char* name, auto count) { json[name] = count; });
    json["rescue_folders"] = mount.statistics.rescue_folders;
    json["lacks_locks"] = mount.statistics.lacks_locks;
    json["lacks_flush"] = mount.statistics.lacks_flush;
    json["suspended"] = mount.statistics.suspended;
    const auto hit_rate = mount.hit_rate();
    json["hit_rate"] = hit_rate ? Json(*hit_rate) : Json();
    json["connections"] = array_of(mount.connections, connection_json);
    return json;
}

MountStatus mount_from(const Json& json) {
    MountStatus mount;
    json.at("pid").get_to(mount.pid);
    if (const Json version = json.value("version", Json()); !version.is_null())
        mount.version = version.get<std::string>();
    for (std::size_t level = 0; level < oplock_names.size(); ++level) {
        json.at("open_files")
            .at(oplock_names.at(level))
            .get_to(mount.statistics.open_files.at(level));
    }
    for_each_counter(mount.statistics,
                     [&](const char* name, auto& count) { json.at(name).get_to(count); });
    mount.statistics.rescue_folders = json.value("rescue_folders", std::vector<std::string>());
    mount.statistics.lacks_locks = json.value("lacks_locks", false);
    mount.statistics.lacks_flush = json.value("lacks_flush", false);
    mount.statistics.suspended = json.value("suspended", std::vector<std::string>());
    for (const Json& connection : json.at("connections")) {
        mount.connections.push_back(connection_from(connection));
    }
    return mount;
}

}  // namespace

std::string to_json(const std::vector<proto::ShareEntry>& shares) {
    return dumped(array_of(shares, share_json));
}

std::string to_json(const std::vector<proto::ServerEntry>& servers) {
    return dumped(array_of(servers, server_json));
}

std::string to_json(const std::vector<proto::FileTime>& snapshots) {
    return dumped(array_of(snapshots, snapshot_json));
}

std::string to_json(const std::vector<MountStatus>& mounts) {
    return dumped(array_of(mounts, mount_json));
}

std::string to_json(const MountStatus& mount) {
    return dumped(mount_json(mount));
}

std::optional<MountStatus> status_from_json(std::string_view text) {
    // Root reads this from other users' processes, and copying a deep value recurses.
    const auto shallow = [](int depth, Json::parse_event_t, Json&) { return depth < 8; };
    try {
        return mount_from(Json::parse(text, shallow));
    } catch (const Json::exception&) {
        return std::nullopt;
    }
}

}  // namespace cifsfuse::cli
