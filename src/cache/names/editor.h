// Creates, removes and renames, on the server and in the cache.
#pragma once

#include "cache/file/pause.h"
#include "cache/tree/edit.h"

namespace cifsfuse::cache {

class Editor {
public:
    explicit Editor(Files& files) : files_(files) {}

    // Attaches the descriptor to a new file. Throws EEXIST if the name is taken.
    Task<NodePtr> create(Name name, std::uint32_t mode, Descriptor& descriptor, Caller& caller);
    static Task<NodePtr> make_directory(Name name, std::uint32_t mode, Caller& caller);
    static Task<NodePtr> make_symlink(Name name, std::string target, Caller& caller);
    static Task<NodePtr> make_special(Name name, proto::FileKind kind, proto::PosixInfo posix,
                                      Caller& caller);
    // `from` is the name by which the program reached `existing`.
    Task<NodePtr> make_link(NodePtr existing, Name from, Name name, Caller& caller);

    Task<> remove_file(Name name, Caller& caller);
    Task<> remove_directory(Name name, Caller& caller);
    Task<> rename(Name from, Name to, proto::Replace replace, Caller& caller);

    // Ends a descriptor, and deletes the file if it was unlinked and this was the last.
    Task<> release(Descriptor& descriptor);

private:
    Task<> replace_with(Edit& source, Edit& target, proto::Replace replace);
    Task<> move(Edit& from, Edit& to, proto::Replace replace, Pause& pause);
    static void on_name_removed(Node& node);
    [[nodiscard]] std::vector<FilePtr> files_at(const NodePtr& node) const;
    Task<> confirm_open_files_below(NodePtr directory) const;

    // deleted_files.cpp
    Task<> hide(Edit& from, NodePtr directory, Pause& pause);
    void on_hidden(Edit& hidden);
    Task<> delete_hidden(NodePtr node);
    Task<> clear_out(NodePtr directory);
    static Task<bool> remove_deleted_files(NodePtr folder);

    Files& files_;
};

inline Task<> release_and_free(Editor& editor, std::shared_ptr<Descriptor> descriptor) {
    co_await editor.release(*descriptor);
}

}  // namespace cifsfuse::cache
