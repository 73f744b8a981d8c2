#include "rig.h"

#include <algorithm>
#include "proto/connect/dialects.h"

namespace cifsfuse::test {

namespace {

proto::ServerSettings settings_for(const Endpoint& server, const std::string& options) {
    proto::ServerSettings settings;
    settings.port = server.port;
    settings.login.credentials = {.user = user_name, .password = Secret(user_password)};
    if (contains(options, "sec=lanman")) settings.login.security = proto::Security::lanman;
    if (contains(options + ',', "sec=ntlm,")) settings.login.security = proto::Security::ntlm;
    return settings;
}

}  // namespace

Personality samba_with_unix_extensions() {
    return {.global = "unix extensions = yes",
            .share = "create mask = 0777\ndirectory mask = 0777"};
}

Slice slice_of(std::string_view text) {
    return Slice(Bytes(text.begin(), text.end()));
}

Machine::Machine(const Endpoint& server, const std::string& options,
                 const proto::ShareSettings& settings, const proto::Path& folder)
    : session_(finish(proto::open_session(server.address, settings_for(server, options)))),
      share_(finish(proto::connect_share(session_, share_name, folder, settings, {}))) {}

proto::Opened Machine::open(const proto::Path& path, Disposition disposition) const {
    return finish(
        share_->open(path, {.write = true, .disposition = disposition, .want_oplock = true}));
}

void Machine::put(const proto::Path& path, std::string_view data) const {
    const bool exists = static_cast<bool>(finish(attempt(share_->query(path))));
    const proto::Opened file = open(path, exists ? Disposition::overwrite : Disposition::create);
    finish(file.handle->write(0, slice_of(data), Priority::normal));
    close(file);
}

std::string Machine::get(const proto::Path& path) const {
    const proto::Opened file = finish(share_->open(path, {}));
    std::string data = read_all(*file.handle);
    close(file);
    return data;
}

proto::FileInfo Machine::query(const proto::Path& path) const {
    return finish(share_->query(path));
}

Names Machine::names(const proto::Path& folder) const {
    Names names;
    for (auto& entry : finish(share_->list(folder, SIZE_MAX, Priority::normal)).entries) {
        names.push_back(std::move(entry.name));
    }
    std::sort(names.begin(), names.end());
    return names;
}

proto::FileInfo Machine::listed(const std::string& name, const proto::Path& folder) const {
    for (const auto& entry : finish(share_->list(folder, SIZE_MAX, Priority::normal)).entries) {
        if (strcasecmp(entry.name.c_str(), name.c_str()) == 0) return entry.info;
    }
    throw Error(ENOENT, name + " is not listed");
}

Rig::Rig(const Personality& personality, const proto::ShareSettings& settings)
    : bed(personality),
      options(personality.options),
      share(bed.relay.endpoint(), options, settings) {}

bool comes_true(const std::function<bool()>& holds) {
    for (const Stopwatch watch; !holds(); finish(sleep_for(2ms))) {
        if (watch.elapsed() > 20s) return false;
    }
    return true;
}

void close(const proto::Opened& opened) {
    finish(opened.handle->close(Priority::normal));
}

std::string read_all(proto::Handle& handle) {
    std::string data;
    for (;;) {
        const Slice part = finish(handle.read(data.size(), SIZE_MAX, Priority::normal));
        if (part.empty()) return data;
        data += proto::as_text(part.view());
    }
}

}  // namespace cifsfuse::test
