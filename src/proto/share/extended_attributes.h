// What Linux programs reach through extended attributes.
#pragma once

#include "proto/share/backend.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

// As the operations of Share on attributes.
class ExtendedAttributes {
public:
    explicit ExtendedAttributes(Backend& backend)
        : context_(backend.context()), paths_(backend.paths()), operations_(backend.attributes()) {}

    Task<std::vector<std::string>> list(const Path& path);
    Task<Bytes> get(const Path& path, const std::string& name);
    Task<> set(const Path& path, const std::string& name, const Bytes& value, AttributeWrite how);
    Task<> remove(const Path& path, const std::string& name);

private:
    Task<> store(const Path& path, const std::string& name, const Bytes& value);
    Task<std::vector<std::string>> list_once(const Place& place);
    Task<Bytes> get_once(const Place& place, const std::string& name);
    Task<> set_once(const Place& place, const std::string& name, const Bytes& value);

    Task<Bytes> get_ea(const Place& place, std::string_view name);
    Task<std::vector<std::string>> list_streams(const Place& place);
    Task<Bytes> read_stream(const Place& place, std::string_view name);
    Task<Bytes> get_security(const Place& place, std::uint32_t parts);
    Task<> set_security(const Place& place, std::uint32_t parts, const Bytes& descriptor);

    ShareContext& context_;
    PathOperations& paths_;
    AttributeOperations& operations_;
};

}  // namespace cifsfuse::proto::share
