#include "proto/smb1/paths/smb1_attributes.h"

#include "proto/smb1/messages/attributes.h"
#include "proto/smb1/share/opening.h"

namespace cifsfuse::proto::smb1 {

namespace {

std::optional<Bytes> descriptor_if_it_fits(const TransactionReply& reply) {
    if (commands::needs_more_room(reply)) return std::nullopt;
    reply.check();
    return reply.data;
}

}  // namespace

Task<std::vector<commands::ExtendedAttribute>> Smb1Attributes::read_eas(const Place& place) {
    const auto decode = [this](const TransactionReply& reply) {
        return commands::decode_eas(context_.client().code_page(), reply);
    };
    return require(context_, feature::read_eas,
                   decoded(context_.query(place, commands::QueryLevel::all_eas), decode),
                   "extended attributes");
}

Task<> Smb1Attributes::set_ea(const Place& place, std::string_view name, ByteView value) {
    Transaction request = commands::set_path(
        context_.text(), place.path, commands::set_ea(context_.client().code_page(), name, value));
    return require(context_, feature::write_eas,
                   decoded(context_.transact(place, std::move(request)), commands::check_ea_reply),
                   "extended attributes");
}

Task<std::vector<std::string>> Smb1Attributes::list_streams(const Place& place) {
    return require(
        context_, feature::streams,
        decoded(context_.query(place, commands::QueryLevel::streams), commands::decode_streams),
        "streams");
}

Task<Bytes> Smb1Attributes::read_stream(const Place& stream, std::size_t limit) {
    if (context_.features().lacks(feature::streams)) throw not_offered("streams");
    const commands::NtCreate create{.access = commands::access::read};
    OpenedFile opened = co_await nt_open(context_, stream, create);
    const std::size_t size = saturated_size(opened.metadata.info.size);
    if (size > limit) throw Error(E2BIG, "the stream is too long for an attribute");
    Bytes content = co_await opened.file.read_start(size);
    co_await opened.file.close();
    co_return content;
}

Task<Bytes> Smb1Attributes::get_security(const Place& place, std::uint32_t parts,
                                         std::size_t limit) {
    constexpr std::size_t room_for_most = 4096;
    const std::uint32_t rights = fscc::access_to_read(parts);
    OpenedFile opened = co_await nt_open_itself(context_, place, rights);
    const auto ask = [&](std::size_t room) {
        return require(
            context_, feature::read_security,
            decoded(context_.transact(opened.file,
                                      commands::query_security(fid_of(opened.file), parts, room)),
                    descriptor_if_it_fits),
            "ACLs");
    };
    std::optional<Bytes> descriptor = co_await ask(room_for_most);
    if (!descriptor) descriptor = co_await ask(limit - 1);
    co_await opened.file.close();
    if (!descriptor) throw Error(E2BIG, "the security descriptor is too long");
    co_return std::move(*descriptor);
}

Task<> Smb1Attributes::set_security(const Place& place, std::uint32_t parts,
                                    const Bytes& descriptor) {
    const std::uint32_t rights = fscc::access_to_write(parts);
    OpenedFile opened = co_await nt_open_itself(context_, place, rights);
    co_await require(
        context_, feature::write_security,
        checked(context_.transact(opened.file,
                                  commands::set_security(fid_of(opened.file), parts, descriptor))),
        "ACLs");
    co_await opened.file.close();
}

}  // namespace cifsfuse::proto::smb1
