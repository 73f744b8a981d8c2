// Names and directories.
#include "cache/file/operations.h"
#include "cache/file_system_parts.h"

namespace cifsfuse::cache {

namespace {

constexpr std::size_t dot_entries = 2;

bool has_name(const Node& node, const Node& parent, const std::string& name) {
    return std::any_of(node.places.begin(), node.places.end(), [&](const Place& place) {
        return place.parent == &parent && place.entry->name == name;
    });
}

}  // namespace

Name FileSystem::Parts::name(NodeId parent, std::string text) const {
    // Servers count 255 UTF-16 units, which may be more bytes; the share checks that.
    const auto characters =
        std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
    if (characters > NAME_MAX) throw Error(ENAMETOOLONG);
    return {node(parent), std::move(text)};
}

Found FileSystem::Parts::found(const NodePtr& node, const std::string& name) {
    context.tree.remember(node);
    const bool spelt_so =
        std::any_of(node->places.begin(), node->places.end(),
                    [&](const Place& place) { return place.entry->name == name; });
    Found result{attributes_of(*node), !spelt_so};
    // We can expire a name in the kernel only as the server spells it.
    if (!spelt_so) result.attributes.name_valid_for = {};
    return result;
}

Task<Found> FileSystem::Parts::made(NodePtr node, const Name& name, Caller& caller) {
    if (context.settings.ownership.give_to_creator && node->volume.traits().posix) {
        AttributeChange owner{.uid = caller.user.uid};
        if ((name.directory->info.posix.mode & S_ISGID) == 0) owner.gid = caller.user.gid;
        co_await best_effort(change_attributes(*node, owner, caller));
        co_await best_effort(resolver.refresh(node));
    }
    co_return found(node, name.text);
}

Task<std::optional<Found>> FileSystem::lookup(NodeId parent, std::string name) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await parts_->resolver.lookup(wanted.directory, name);
    if (!node) co_return std::nullopt;
    co_return parts_->found(node, name);
}

void FileSystem::forget(NodeId node, std::uint64_t lookups) {
    parts_->context.tree.forget(node, lookups);
}

Task<Created> FileSystem::create(NodeId parent, std::string name, mode_t mode, OpenMode how,
                                 Caller& caller) {
    auto descriptor = parts_->new_descriptor(how);
    const Name wanted = parts_->name(parent, name);
    const NodePtr node =
        co_await parts_->editor.create(wanted, mode & ALLPERMS, *descriptor, caller);
    const Found found = co_await parts_->made(node, wanted, caller);
    co_return Created{found, parts_->hand_out(std::move(descriptor))};
}

Task<Found> FileSystem::make_node(NodeId parent, std::string name, mode_t mode, dev_t device,
                                  Caller& caller) {
    const auto kind = kind_of_mode(mode);
    if (!kind) throw Error(EINVAL);
    if (kind == proto::FileKind::regular) {
        const OpenMode how{.write = true, .exclusive = true};
        const Created created = co_await create(parent, name, mode, how, caller);
        release(*created.file.descriptor);
        co_return created.found;
    }
    const Name wanted = parts_->name(parent, name);
    const proto::PosixInfo posix{.mode = mode & ALLPERMS,
                                 .device = static_cast<std::uint32_t>(device)};
    const NodePtr node = co_await parts_->editor.make_special(wanted, *kind, posix, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_directory(NodeId parent, std::string name, mode_t mode,
                                       Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await parts_->editor.make_directory(wanted, mode & ALLPERMS, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_symlink(NodeId parent, std::string name, std::string target,
                                     Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await parts_->editor.make_symlink(wanted, target, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_link(NodeId existing, NodeId parent, std::string name,
                                  Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await parts_->editor.make_link(parts_->node(existing), wanted, caller);
    co_return parts_->found(node, name);
}

Task<> FileSystem::remove_file(NodeId parent, std::string name, Caller& caller) {
    return parts_->editor.remove_file(parts_->name(parent, std::move(name)), caller);
}

Task<> FileSystem::remove_directory(NodeId parent, std::string name, Caller& caller) {
    return parts_->editor.remove_directory(parts_->name(parent, std::move(name)), caller);
}

Task<> FileSystem::rename(NodeId parent, std::string name, NodeId new_parent, std::string new_name,
                          proto::Replace replace, Caller& caller) {
    return parts_->editor.rename(parts_->name(parent, std::move(name)),
                                 parts_->name(new_parent, std::move(new_name)), replace, caller);
}

DirectoryStream& FileSystem::open_directory(NodeId node) {
    const auto stream = std::make_shared<DirectoryStream>();
    stream->directory = parts_->node(node);
    parts_->streams.emplace(stream.get(), stream);
    return *stream;
}

void FileSystem::release(DirectoryStream& stream) {
    parts_->streams.erase(&stream);
}

Task<> FileSystem::rewind(DirectoryStream& stream) {
    stream.snapshot = co_await parts_->resolver.read(stream.directory);
    parts_->walk_ahead.on_listed(stream.directory, stream.snapshot);
}

std::optional<DirectoryItem> FileSystem::next(const DirectoryStream& stream,
                                              std::size_t& position) {
    const Node& directory = *stream.directory;
    if (position < dot_entries) {
        const bool up = position++ == 1;
        const Node& node =
            up && !directory.places.empty() ? *directory.places[0].parent : directory;
        return DirectoryItem{up ? ".." : ".", attributes_of(node), true};
    }
    while (position - dot_entries < stream.snapshot->size()) {
        const NamedNode* item = &(*stream.snapshot)[position++ - dot_entries];
        if (has_name(*item->node, directory, item->name)) {
            return DirectoryItem{item->name, attributes_of(*item->node), !item->node->fresh()};
        }
        // A name that was saved over was there throughout, so it is not to be skipped.
        const Entry* entry = directory.directory->find(item->name);
        if (entry != nullptr && entry->node && entry->name == item->name) {
            return DirectoryItem{item->name, attributes_of(*entry->node), true};
        }
    }
    return std::nullopt;
}

void FileSystem::remember(const DirectoryStream& stream, std::size_t position) {
    parts_->context.tree.remember(stream.snapshot->at(position - 1 - dot_entries).node);
}

}  // namespace cifsfuse::cache
