#include "proto/smb1/files/smb1_files.h"

namespace cifsfuse::proto::smb1 {

Smb1Files::Smb1Files(Smb1Context& context, LanmanPaths& paths) : services_(context, paths) {
    context.client().listen_for_breaks(
        [this](Fid fid, Oplock level) { services_.breaks.on_break(fid, level); });
}

Task<Opened> Smb1Files::open(const Place& place, OpenRequest request, Reading reading) {
    request.want_oplock &= services_.context.server().oplocks_are_safe();
    const Breaks::Opening opening(services_.breaks);
    OpenedFile file = co_await services_.paths.open(place, request, reading);
    if (services_.context.tree().generation() != place.generation)
        throw link_lost(Delivery::may_have_run);

    Opened opened{
        .info = file.metadata.info, .oplock = file.oplock, .readable = reading == Reading::yes};
    const Fid fid = file.file.fid();
    const auto handle = std::make_shared<Smb1Handle>(services_, std::move(file), request.write);
    opening.finish(fid, *handle);
    opened.handle = handle;
    co_return opened;
}

Task<FileInfo> Smb1Files::empty(Handle& handle) {
    return dynamic_cast<Smb1Handle&>(handle).empty();
}

}  // namespace cifsfuse::proto::smb1
