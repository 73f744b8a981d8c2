// Sending an open, so that its file is closed again whatever becomes of the caller.
#pragma once

#include "proto/smb1/messages/open.h"
#include "proto/smb1/share/smb1_context.h"

namespace cifsfuse::proto::smb1 {

struct OpenedFile {
    OpenFile file;
    Caching caching;
    Metadata metadata;
};

// Takes charge of what `call` opens. Shield it, so that a cancelled open is still closed.
template <class AnyReply, class Decode>
Task<OpenedFile> own_opened(Smb1Context& context, Place place, Task<AnyReply> call, Decode decode) {
    const AnyReply reply = co_await call;
    const commands::OpenReply opened = decode(reply);
    OpenedFile owned{OpenFile(context, std::move(place), id_of(opened.fid)), opened.caching,
                     opened.file};
    co_return owned;
}

Task<OpenedFile> nt_open(Smb1Context& context, const Place& place, commands::NtCreate create);
// For something other than reading or writing a file's data. There is no plainer way.
Task<OpenedFile> nt_open_for_metadata(Smb1Context& context, const Place& place,
                                      commands::NtCreate create);
// The same for whatever exists, a symbolic link too.
Task<OpenedFile> nt_open_itself(Smb1Context& context, const Place& place, std::uint32_t access);

}  // namespace cifsfuse::proto::smb1
