// A node as stat(2) shows it, and changes to that.
#pragma once

#include <sys/stat.h>

#include <optional>

#include "cache/core/caller.h"
#include "cache/core/kernel.h"
#include "cache/data/descriptor.h"
#include "proto/api/file_info.h"

namespace cifsfuse::cache {

struct Node;

struct Attributes {
    NodeId node{};
    struct stat stat {};
    Duration valid_for{};
    Duration name_valid_for{};  // where they answer a lookup
};

struct AttributeChange {
    std::optional<std::uint64_t> size;
    std::optional<std::uint32_t> mode;
    std::optional<std::uint32_t> uid;
    std::optional<std::uint32_t> gid;
    std::optional<timespec> accessed;  // UTIME_NOW is understood
    std::optional<timespec> modified;
};

// For the kernel.
[[nodiscard]] Attributes attributes_of(Node& node);
[[nodiscard]] std::optional<proto::FileKind> kind_of_mode(mode_t mode);

// Whether the kernel is sure to allow an open with O_CREAT of this file, which exists.
[[nodiscard]] bool is_plainly_allowed(Node& node, const Node& folder, OpenMode how,
                                      Caller::User user);

// All of the change but the size. What the server has no place for succeeds and changes nothing,
// as with mount.cifs. Unless the file is open for writing, the caller holds a claim on the node.
Task<> change_attributes(Node& node, const AttributeChange& change, Caller& caller);

}  // namespace cifsfuse::cache
