#include "proto/smb1/share/opening.h"

namespace cifsfuse::proto::smb1 {

Task<OpenedFile> nt_open(Smb1Context& context, const Place& place, commands::NtCreate create) {
    create.extended_reply = context.server().has(Capability::passthrough);
    Task<Reply> call = context.call(place, commands::nt_create(context.text(), place.path, create));
    return context.shielded(
        own_opened(context, place, std::move(call), commands::decode_nt_create));
}

Task<OpenedFile> nt_open_for_metadata(Smb1Context& context, const Place& place,
                                      commands::NtCreate create) {
    return require(context, feature::nt_open_metadata, nt_open(context, place, create), "NT opens");
}

Task<OpenedFile> nt_open_itself(Smb1Context& context, const Place& place, std::uint32_t access) {
    commands::NtCreate create{.access = access | commands::access::read_attributes};
    // The option came with Windows 2000, as did pass-through.
    if (context.server().has(Capability::passthrough)) {
        create.options = commands::create_option::open_reparse_point;
    }
    return nt_open_for_metadata(context, place, create);
}

}  // namespace cifsfuse::proto::smb1
