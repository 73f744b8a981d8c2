// Creates, removes and renames, on the server and in the cache.
#pragma once

#include <functional>

#include "cache/file/descriptor.h"
#include "cache/tree/edit.h"
#include "cache/tree/resolver.h"

namespace cifsfuse::cache {

class Pause;

class Editor {
public:
    Editor(Context& context, Resolver& resolver) : context_(context), resolver_(resolver) {}

    // Attaches the descriptor to a new file or, unless it is exclusive, to one that was there.
    Task<NodePtr> create(Name name, std::uint32_t mode, Descriptor& descriptor, Caller& caller);
    Task<NodePtr> make_directory(Name name, std::uint32_t mode, Caller& caller);
    Task<NodePtr> make_symlink(Name name, std::string target, Caller& caller);
    Task<NodePtr> make_special(Name name, proto::FileKind kind, proto::PosixInfo posix,
                               Caller& caller);
    Task<NodePtr> make_link(NodePtr existing, Name name, Caller& caller);

    Task<> remove_file(Name name, Caller& caller);
    Task<> remove_directory(Name name, Caller& caller);
    Task<> rename(Name from, Name to, proto::Replace replace, Caller& caller);

    // Ends a descriptor, and deletes the file if it was unlinked and this was the last.
    Task<> release(Descriptor& descriptor);

private:
    using Maker = std::function<Task<>(const proto::Path&)>;

    Task<Volume*> prepare(const Name& name, Caller& caller);
    Task<NodePtr> find(const Name& name);
    Task<NodePtr> make(Name name, Maker maker, Caller& caller);
    Task<> move(Edit& from, Edit& to, proto::Replace replace, Pause& pause);
    Task<std::string> hide(Edit& from, NodePtr directory, Pause& pause);
    Task<> bury(NodePtr node);
    Task<> clear_out(NodePtr directory);
    [[nodiscard]] std::vector<std::shared_ptr<File>> files_at(const NodePtr& node) const;

    Context& context_;
    Resolver& resolver_;
};

}  // namespace cifsfuse::cache
