// Names and directories.
#include <algorithm>

#include "cache/file_system_parts.h"

namespace cifsfuse::cache {

namespace {

constexpr std::size_t dot_entries = 2;
// With other machines, for one name.
constexpr int most_races = 32;

bool has_name(const Node& node, const Node& parent, const std::string& name) {
    return std::any_of(node.names.begin(), node.names.end(), [&](const EntryRef& ref) {
        return ref.parent == &parent && ref.entry->name == name;
    });
}

// Whether the cache takes the name for missing, on evidence that will not do for the caller.
Task<bool> must_confirm_absence(const Name& name, const PurposeInquiry& inquire) {
    const std::optional<NodePtr> known = cached(name);
    if (!inquire || !known || *known) co_return false;
    const LookupFor purpose = co_await inquire();
    Directory& directory = *name.directory->directory;
    if (purpose == LookupFor::looking) co_return false;
    // Only another client can have put a name there, and the server would report that.
    const bool is_ours = directory.is_as_we_made_it() && directory.volume->coherence.watching;
    if (purpose == LookupFor::unknown && is_ours) co_return false;
    co_return purpose == LookupFor::changing || directory.find(name.text) == nullptr;
}

bool can_open_early(const Node& node, OpenMode how) {
    return node.info.kind == proto::FileKind::regular &&
           !(how.write && node.volume.traits().read_only);
}

// fchmod(2) gets no second try, so a call that may be one fails only if it may also have come by a
// name that the file has lost.
Task<> check_unknown_route(NodePtr node, const PathWalks::End& walk) {
    co_await confirm_every_name(*node);
    const bool has_used_own_name =
        walk.retrying && walk.name && node->find_name(*walk.name) != nullptr;
    if (has_used_own_name || (walk.any_name_will_do && !node->names.empty())) co_return;
    if (co_await may_be_reached_by_lost_name(node)) throw Error(ESTALE);
}

}  // namespace

Name FileSystem::Parts::name(NodeId parent, std::string text) const {
    // Servers count 255 UTF-16 units, which may be more bytes; the share checks that.
    const auto characters =
        std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
    if (characters > NAME_MAX) throw Error(ENAMETOOLONG);
    return {node(parent), std::move(text)};
}

std::vector<const Entry*> FileSystem::Parts::files_called(NodeId parent,
                                                          const std::string& text) const {
    std::vector<const Entry*> entries;
    const Node* folder = tree.find(parent);
    if (folder == nullptr) return entries;
    for (const auto& [key, entry] : folder->directory->spellings_of(text)) {
        if (entry.node) entries.push_back(&entry);
    }
    return entries;
}

Found FileSystem::Parts::found(const NodePtr& node, const std::string& name) {
    if (node->directory && !node->kernel_view.knows_node() && !node->names.empty())
        node->directory->own_spelling = node->names.front().entry->name;
    tree.remember(node);
    const bool spelt_so = std::any_of(node->names.begin(), node->names.end(),
                                      [&](const EntryRef& ref) { return ref.entry->name == name; });
    Found result{attributes_of(*node), !spelt_so, spelt_so};
    if (node->directory) result.other_spelling = name != node->directory->own_spelling;
    if (node->kernel_view.may_hold_lost_name()) result.old_names = node->kernel_view.lost_names();
    // We can expire a name in the kernel only as the server spells it.
    if (!spelt_so) result.attributes.name_valid_for = {};
    // Where nothing is renamed, spellings need not be kept apart.
    if (node->volume.traits().read_only) return {result.attributes};
    return result;
}

Task<Found> FileSystem::Parts::made(NodePtr node, const Name& name, Caller& caller) {
    if (context.settings.ownership.give_to_creator && node->volume.traits().has_modes) {
        AttributeChange owner{.uid = caller.user.uid};
        if ((name.directory->info.posix.mode & S_ISGID) == 0) owner.gid = caller.user.gid;
        const Claim claim = co_await node->volume.claims.use(node);
        co_await best_effort(change_attributes(*node, owner, caller));
        co_await best_effort(refresh(node));
    }
    co_return found(node, name.text);
}

Task<PathWalks::End> FileSystem::Parts::arrive_at(NodePtr node, const Caller& caller,
                                                  bool to_change) {
    if (caller.thread == ThreadId::unseen) co_return co_await arrive_unseen(node, to_change);
    std::optional<Claim> claim;
    if (!walks.has_claim(caller.thread, *node))
        claim.emplace(co_await node->volume.claims.use(node));
    PathWalks::End walk = walks.finish(caller.thread, *node);
    if (claim) walk.claim.emplace(std::move(*claim));
    if (!walk.retrying && node->names.size() == 1 && node->is_ambiguous()) {
        const bool is_in_doubt = co_await may_be_reached_by_lost_name(node);
        walk.any_name_will_do |= !is_in_doubt && node->names.size() == 1;
    }
    co_return walk;
}

Task<PathWalks::End> FileSystem::Parts::arrive_to_change(NodePtr node, const Caller& caller) {
    using Route = Caller::Route;
    const FilePtr file = File::of(*node);
    const bool is_open = node->has_descriptors();
    Route route = is_open ? caller.route : Route::path;
    // No SMB client has touched a file that we have just made, while its oplock holds.
    if (route == Route::unknown && file->is_being_made() && file->contents().caching().write)
        route = Route::descriptor;
    PathWalks::End walk = co_await arrive_at(node, caller, route != Route::descriptor);
    if (node->directory || route == Route::descriptor) co_return walk;
    if (route == Route::unknown) {
        co_await check_unknown_route(node, walk);
        co_return walk;
    }
    // The change would go through the handle, whatever the name leads to by now.
    if (is_open) co_await confirm_every_name(*node);
    walk.check(*node);
    if (walk.name && !node->prefer(*walk.name)) throw Error(ESTALE);
    co_return walk;
}

Task<NodePtr> FileSystem::Parts::look_up_for(ThreadId thread, const Name& name,
                                             const PurposeInquiry& inquire) {
    Volume* volume = co_await enter(name.directory);
    walks.on_looking_up(thread, name);
    // However long the server takes.
    const bool retrying = walks.is_retrying(thread);
    const std::optional<OpenMode> opening = walks.expected_open(thread);
    int races = 0;
    for (bool ask = retrying;; ask = opening.has_value()) {
        co_await volume->claims.wait_for_change_of(name);
        co_await locate(name.directory);
        // A file with just this spelling may have appeared beside the one that answered to it.
        const Entry* known = name.directory->directory->find(name.text);
        ask |=
            known != nullptr && known->name != name.text && known->node && !known->node->directory;
        if (!ask) co_await list_if_cheaper(name);
        if (!ask) ask = co_await must_confirm_absence(name, inquire);
        Task<NodePtr> finding = ask ? ask_server(name) : look_up(name);
        const NodePtr node = co_await finding;
        if (!node) co_return nullptr;
        if (needs_link_count(*node)) {
            co_await count_links_in_turn(node);
            if (has_unknown_links(*node)) continue;
        }

        // The call that follows must not fail a second time, however often the file is saved.
        std::optional<Claim> claim;
        const bool may_retry = thread == ThreadId::unseen && expects_unseen_retry(name);
        if ((may_retry || retrying) && !node->directory)
            claim.emplace(co_await volume->claims.use(node));
        const Entry* entry = name.directory->directory->find(name.text);
        if (entry == nullptr || entry->node != node) continue;
        const Name listed{name.directory, entry->name};
        std::unique_ptr<EarlyOpen> early;
        if (opening && can_open_early(*node, *opening) && races++ < most_races) {
            if (opening->write) co_await locate_for_change(name.directory);
            Caller opener;
            // Any other failure is for the open to report.
            auto opened = co_await attempt(open_as_found(listed, node, *opening, opener));
            if (opened && !*opened) continue;
            if (opened) early = std::make_unique<EarlyOpen>(editor, *opening, *opened);
        }
        if (may_retry) on_found_for_retry(*node);
        walks.on_found(thread, listed, *node, std::move(claim), std::move(early));
        co_return node;
    }
}

Task<std::optional<Found>> FileSystem::lookup(NodeId parent, std::string name, ThreadId thread,
                                              PurposeInquiry inquire) {
    const Name wanted = parts_->name(parent, name);
    Result<NodePtr> node = co_await attempt(parts_->look_up_for(thread, wanted, inquire));
    // After a failed lookup the kernel drops the folder, and with it the working directories and
    // mounts inside. Whatever is then asked of the folder reports the failure.
    if (const NodePtr known = node || node.failed_with(ESTALE) ? nullptr : last_known(wanted);
        known && known->directory) {
        Found found = parts_->found(known, name);
        found.attributes.valid_for = found.attributes.name_valid_for = {};
        co_return found;
    }
    const NodePtr found = node.take();
    if (!found) {
        // link() looks its new name up after the old one, whose walk must outlast that.
        if (parts_->walks.is_retrying(thread)) parts_->walks.forget(thread);
        co_return std::nullopt;
    }
    co_return parts_->found(found, name);
}

// Only the server's spelling may take over. If a rename to it then does nothing, nothing was
// needed.
void FileSystem::on_named_in_kernel(NodeId id, const std::string& name) {
    const NodePtr node = parts_->node(id);
    if (node->directory && !node->names.empty() && node->names.front().entry->name == name)
        node->directory->own_spelling = name;
}

std::vector<std::string> FileSystem::spellings_of(NodeId parent, const std::string& name) const {
    std::vector<std::string> names;
    for (const Entry* entry : parts_->files_called(parent, name)) names.push_back(entry->name);
    return names;
}

bool FileSystem::kernel_may_remember(NodeId parent, const std::string& name) const {
    return std::ranges::any_of(parts_->files_called(parent, name), [](const Entry* entry) {
        return entry->node->kernel_view.was_given_name();
    });
}

void FileSystem::on_kernel_forgot(NodeId parent, const std::string& name) {
    for (const Entry* entry : parts_->files_called(parent, name)) {
        if (entry->node->names.size() == 1) entry->node->kernel_view.on_names_forgotten();
    }
}

std::optional<KernelName> FileSystem::name_lost_to_other_spelling(NodeId id) const {
    const Node* node = parts_->tree.find(id);
    if (node == nullptr || node->directory) return std::nullopt;
    for (const KernelName& lost : node->kernel_view.lost_names()) {
        for (const Entry* entry : parts_->files_called(lost.directory, lost.text)) {
            if (entry->node.get() != node && entry->name != lost.text) return lost;
        }
    }
    return std::nullopt;
}

void FileSystem::stop_kernel_remembering_files(NodeId folder) {
    if (const Node* node = parts_->tree.find(folder))
        node->directory->kernel_remembers_files = false;
}

void FileSystem::forget(NodeId node, std::uint64_t lookups) {
    parts_->tree.forget(node, lookups);
}

bool FileSystem::can_open_by_creating(NodeId parent, NodeId file, OpenMode how,
                                      const Caller& caller) const {
    const NodePtr folder = parts_->node(parent);
    const NodePtr node = parts_->node(file);
    return node->info.kind == proto::FileKind::regular && node->names.size() == 1 &&
           !node->volume.traits().read_only &&
           is_plainly_allowed(*folder, *folder, {.write = true}, caller.user) &&
           is_plainly_allowed(*node, *folder, how, caller.user);
}

Task<Created> FileSystem::create(NodeId parent, std::string name, mode_t mode, OpenMode how,
                                 Caller& caller) {
    parts_->walks.forget(caller.thread);
    const auto descriptor = parts_->new_descriptor(how);
    const Name wanted = parts_->name(parent, name);
    for (int races = 0;; ++races) {
        Result<NodePtr> node =
            co_await attempt(parts_->editor.create(wanted, mode & ALLPERMS, *descriptor, caller));
        if (node) {
            const OpenResult file = co_await parts_->hand_out(descriptor, caller);
            const Found found = co_await parts_->made(*node, wanted, caller);
            co_return Created{found, file};
        }
        const bool is_taken = node.failed_with(EEXIST) || node.failed_with(Cause::overtaken);
        if (how.exclusive || !is_taken || races == most_races) node.take();
        const std::optional<Created> existing = co_await parts_->open_existing(wanted, how, caller);
        if (existing) co_return *existing;
    }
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
    const NodePtr node = co_await Editor::make_special(wanted, *kind, posix, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_directory(NodeId parent, std::string name, mode_t mode,
                                       Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await Editor::make_directory(wanted, mode & ALLPERMS, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_symlink(NodeId parent, std::string name, std::string target,
                                     Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = co_await Editor::make_symlink(wanted, target, caller);
    co_return co_await parts_->made(node, wanted, caller);
}

Task<Found> FileSystem::make_link(NodeId existing, NodeId parent, std::string name,
                                  Caller& caller) {
    const Name wanted = parts_->name(parent, name);
    const NodePtr node = parts_->node(existing);
    PathWalks::End walk = co_await parts_->arrive_at(node, caller, true);
    walk.claim.reset();  // the editor takes its own
    walk.check(*node);
    if (node->names.empty()) throw Error(ESTALE);
    const Name from = walk.name ? *walk.name : first_name_of(*node);
    co_await parts_->editor.make_link(node, from, wanted, caller);
    co_return parts_->found(node, name);
}

Task<> FileSystem::remove_file(NodeId parent, std::string name, Caller& caller) {
    parts_->walks.forget(caller.thread);
    return parts_->editor.remove_file(parts_->name(parent, std::move(name)), caller);
}

Task<> FileSystem::remove_directory(NodeId parent, std::string name, Caller& caller) {
    return parts_->editor.remove_directory(parts_->name(parent, std::move(name)), caller);
}

Task<> FileSystem::rename(NodeId parent, std::string name, NodeId new_parent, std::string new_name,
                          proto::Replace replace, Caller& caller) {
    parts_->walks.forget(caller.thread);
    return parts_->editor.rename(parts_->name(parent, std::move(name)),
                                 parts_->name(new_parent, std::move(new_name)), replace, caller);
}

Task<> FileSystem::check_listable(NodeId node) {
    return cache::check_listable(parts_->node(node));
}

std::string FileSystem::describe(NodeId node) const {
    return parts_->node(node)->describe();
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
    stream.snapshot = co_await read_directory(stream.directory);
    parts_->walk_ahead.on_listed(stream.directory, stream.snapshot);
}

std::optional<DirectoryItem> FileSystem::next(const DirectoryStream& stream,
                                              std::size_t& position) {
    Node& directory = *stream.directory;
    directory.directory->just_read_until =
        now() + directory.directory->volume->coherence.file_lifetime();
    if (position < dot_entries) {
        const bool up = position++ == 1;
        Node& node = up && !directory.names.empty() ? *directory.names[0].parent : directory;
        return DirectoryItem{up ? ".." : ".", attributes_of(node), true};
    }
    while (position - dot_entries < stream.snapshot->size()) {
        const NamedNode* item = &(*stream.snapshot)[position++ - dot_entries];
        if (has_name(*item->node, directory, item->name)) {
            return DirectoryItem{item->name, attributes_of(*item->node), !item->node->fresh()};
        }
        // A name that was saved over was there throughout, so it is not to be skipped.
        const Entry* entry = directory.directory->find(item->name);
        if (entry == nullptr || entry->name != item->name) continue;
        if (entry->node || entry->is_between_files())
            return DirectoryItem{item->name,
                                 attributes_of(entry->node ? *entry->node : *item->node), true};
    }
    return std::nullopt;
}

void FileSystem::remember(const DirectoryStream& stream, std::size_t position) {
    const auto& [name, node] = stream.snapshot->at(position - 1 - dot_entries);
    if (node->directory) node->directory->own_spelling = name;
    parts_->tree.remember(node);
}

}  // namespace cifsfuse::cache
