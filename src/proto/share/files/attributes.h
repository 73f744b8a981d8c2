// What Linux programs reach through extended attributes.
#pragma once

#include "proto/commands/extensions/attributes.h"
#include "proto/share/forms/form.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

// As the operations of Share on attributes.
class Attributes {
public:
    Attributes(Channel& channel, Form& form) : channel_(channel), form_(form) {}

    Task<std::vector<std::string>> list(const Path& path);
    Task<Bytes> get(const Path& path, const std::string& name);
    Task<> set(const Path& path, const std::string& name, const Bytes& value, AttributeWrite how);
    Task<> remove(const Path& path, const std::string& name);

private:
    Task<std::vector<std::string>> list_once(const Place& place);
    Task<Bytes> get_once(const Place& place, const std::string& name);
    Task<> set_once(const Place& place, const std::string& name, const Bytes& value);

    Task<std::vector<commands::ExtendedAttribute>> read_eas(const Place& place);
    Task<Bytes> get_ea(const Place& place, std::string_view name);
    Task<> set_ea(const Place& place, std::string_view name, ByteView value);
    Task<std::vector<std::string>> list_streams(const Place& place);
    Task<Bytes> read_stream(const Place& place, std::string_view name);
    Task<Bytes> get_security(const Place& place, std::uint32_t parts);
    Task<> set_security(const Place& place, std::uint32_t parts, const Bytes& descriptor);

    Channel& channel_;
    Form& form_;
};

}  // namespace cifsfuse::proto::share
