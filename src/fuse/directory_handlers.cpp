#include "fuse/handlers.h"

namespace cifsfuse::fuse {

namespace {

Task<> on_opendir(KernelRequest& request, fuse_file_info info) {
    co_await request.gate.enter(request.node, request.caller);
    info.fh = reinterpret_cast<std::uint64_t>(&request.files.open_directory(request.node));
    if (!request.reply(fuse_reply_open, &info)) {
        request.files.release(*opened_as<cache::DirectoryStream>(&info));
    }
}

Task<> on_readdir(KernelRequest& request, std::shared_ptr<cache::DirectoryStream> stream,
                  std::size_t size, std::size_t position, bool plus) {
    if (position == 0 || !stream->snapshot) co_await request.files.rewind(*stream);
    if (request.caller.gave_up()) co_return;
    request.gate.on_read(stream, request.node, request.caller);

    std::vector<char> buffer(size);
    std::size_t used = 0;
    std::vector<cache::NodeId> handed_over;
    while (const auto item = cache::FileSystem::next(*stream, position)) {
        fuse_entry_param entry = entry_for(request, item->attributes);
        const bool type_only = item->type_only || is_alias(request.number);
        if (type_only) entry.ino = 0;
        char* const space = buffer.data() + used;
        const auto offset = static_cast<off_t>(position);
        const char* const name = item->name.c_str();
        const std::size_t needed =
            plus ? fuse_add_direntry_plus(nullptr, space, size - used, name, &entry, offset)
                 : fuse_add_direntry(nullptr, space, size - used, name, &entry.attr, offset);
        if (needed > size - used) break;
        used += needed;
        if (plus && !type_only) {
            request.files.remember(*stream, position);
            handed_over.push_back(item->attributes.node);
        }
    }
    if (!request.reply(fuse_reply_buf, buffer.data(), used)) {
        for (const cache::NodeId node : handed_over) request.files.forget(node, 1);
    }
}

template <bool plus>
void read_directory(fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
                    fuse_file_info* info) {
    auto stream = opened_as<cache::DirectoryStream>(info)->shared_from_this();
    dispatch_locked(request, node, on_readdir, std::move(stream), size, saturated_size(offset),
                    plus);
}

}  // namespace

void add_directory_handlers(fuse_lowlevel_ops& operations) {
    operations.opendir = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
        dispatch(request, node, on_opendir, *info);
    };
    operations.readdir = read_directory<false>;
    operations.readdirplus = read_directory<true>;
    operations.releasedir = [](fuse_req_t request, fuse_ino_t /*node*/, fuse_file_info* info) {
        dispatcher_of(request).files().release(*opened_as<cache::DirectoryStream>(info));
        fuse_reply_err(request, 0);
    };
}

}  // namespace cifsfuse::fuse
