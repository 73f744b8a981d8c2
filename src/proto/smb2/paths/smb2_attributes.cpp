#include "proto/smb2/paths/smb2_attributes.h"

namespace cifsfuse::proto::smb2 {

Task<std::vector<fscc::ExtendedAttribute>> Smb2Attributes::read_eas(const Place& place) {
    const Reply reply = co_await compounder_.on_path(
        place, open_itself(access::read_ea),
        query_file(FileClass::full_eas, context_.room_for_one_credit()));
    if (to_error(reply.status()).code() == ENODATA)
        co_return std::vector<fscc::ExtendedAttribute>();
    co_return fscc::decode_full_eas(decode_output(reply).view());
}

Task<> Smb2Attributes::set_ea(const Place& place, std::string_view name, ByteView value) {
    return checked(
        compounder_.on_path(place, open_itself(access::write_ea),
                            set_file(FileClass::full_eas, fscc::encode_full_ea(name, value))));
}

Task<std::vector<std::string>> Smb2Attributes::list_streams(const Place& place) {
    const Reply reply = co_await compounder_.on_path(
        place, open_itself(), query_file(FileClass::streams, context_.room_for_one_credit()));
    co_return fscc::decode_stream_info(decode_output(reply).view());
}

Task<Bytes> Smb2Attributes::read_stream(const Place& stream, std::size_t limit) {
    const Create create{.access = access::read};
    Compound opened = co_await compounder_.run(stream, create);
    const std::size_t size = saturated_size(opened.created.file.info.size);
    if (size > limit) throw Error(E2BIG, "the stream is too long for an attribute");
    Bytes content = co_await opened.file.read_start(size);
    co_await opened.file.close();
    co_return content;
}

Task<Bytes> Smb2Attributes::get_security(const Place& place, std::uint32_t parts,
                                         std::size_t limit) {
    const std::size_t room = std::min(limit, context_.room_for_one_credit());
    const Reply reply = co_await compounder_.on_path(
        place, open_itself(fscc::access_to_read(parts)), query_security(parts, room));
    const Slice descriptor = decode_output(reply);
    co_return Bytes(descriptor.view().begin(), descriptor.view().end());
}

Task<> Smb2Attributes::set_security(const Place& place, std::uint32_t parts,
                                    const Bytes& descriptor) {
    return checked(compounder_.on_path(place, open_itself(fscc::access_to_write(parts)),
                                       smb2::set_security(parts, descriptor)));
}

}  // namespace cifsfuse::proto::smb2
