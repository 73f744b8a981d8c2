#include "proto/smb2/messages/message.h"

#include "proto/auth/crypto.h"

namespace cifsfuse::proto::smb2 {

namespace {

constexpr std::string_view protocol_id = "\xFESMB";

}  // namespace

std::string_view name_of(Command command) {
    static constexpr auto names = std::to_array<std::string_view>(
        {"NEGOTIATE", "SESSION_SETUP", "LOGOFF", "TREE_CONNECT", "TREE_DISCONNECT", "CREATE",
         "CLOSE", "FLUSH", "READ", "WRITE", "LOCK", "IOCTL", "CANCEL", "ECHO", "QUERY_DIRECTORY",
         "CHANGE_NOTIFY", "QUERY_INFO", "SET_INFO", "OPLOCK_BREAK"});
    return names.at(static_cast<std::size_t>(command));
}

Guid random_guid() {
    const SecretBytes bytes = crypto::random(sizeof(Guid));
    Reader in(bytes);
    return read_guid(in);
}

Guid read_guid(Reader& in) {
    Guid guid;
    std::ranges::copy(in.take(guid.size()), guid.begin());
    return guid;
}

Fid read_fid(Reader& in) {
    return {in.u64(), in.u64()};
}

void write_fid(Writer& out, Fid fid) {
    out.u64(fid.persistent_part).u64(fid.volatile_part);
}

Request::Request(Command its_command, std::uint16_t structure_size)
    : command(its_command), structure_size_(structure_size) {
    body.u16(structure_size);
}

Writer& Request::fid_field() {
    fid_position_ = body.size();
    write_fid(body, {});
    return body;
}

void Request::aim_at(Fid fid) {
    constexpr std::size_t half = sizeof fid.persistent_part;
    const std::size_t position = fid_position_.value();
    body.fill({position, half}, fid.persistent_part)
        .fill({position + half, half}, fid.volatile_part);
}

std::size_t Request::padding() const {
    return body.size() + payload.size() < structure_size_ ? 1 : 0;
}

std::size_t Request::size() const {
    return header_size + body.size() + padding() + payload.size();
}

// MS-SMB2 3.1.5.2.
std::size_t Request::cost() const {
    return (std::max({payload.size(), room, std::size_t{1}}) - 1) / credit_size + 1;
}

void Request::write(Writer& out, const Header& header) const {
    const std::uint32_t flags = header.flags | (header.async_id ? header_flag::async : 0) |
                                (dfs_path ? header_flag::dfs : 0);
    out.ascii(protocol_id).u16(header_size).u16(header.charge).put(header.status).put(command);
    out.u16(header.credits).u32(flags).u32(header.next).put(header.id);
    if (header.async_id) {
        out.put(*header.async_id);
    } else {
        out.u32(0).put(header.tree);
    }
    out.put(header.session).zeros(signature_size).append(body.view()).zeros(padding());
}

Request bare_request(Command command) {
    Request request(command, 4);
    request.body.u16(0);
    return request;
}

Reply Reply::take_from(Slice& frame) {
    if (!is_smb2(frame.view())) throw malformed("it is not SMB2");
    Reader in(frame.view());
    Header header;
    header.charge = in.seek(protocol_id.size() + 2).u16();
    header.status = in.get<Status>();
    header.command = in.get<Command>();
    header.credits = in.u16();
    header.flags = in.u32();
    header.next = in.u32();
    header.id = in.get<MessageId>();
    if ((header.flags & header_flag::async) != 0) {
        header.async_id = in.get<AsyncId>();
    } else {
        header.tree = in.skip(4).get<TreeId>();
    }
    header.session = in.get<SessionId>();
    const std::size_t length = header.next == 0 ? frame.size() : header.next;
    if (length < header_size || length > frame.size())
        throw malformed("a part of it lies outside its frame");
    Reply reply(header, frame.part(0, length));
    frame = frame.part(length);
    return reply;
}

void Reply::check() const {
    if (!ok()) throw to_error(status());
}

Slice Reply::slice(std::size_t offset, std::size_t length) const {
    if (Reader(bytes()).at(offset, length).empty()) return {};
    if (offset < header_size) throw malformed("its data overlaps its header");
    return message_.part(offset, length);
}

bool is_smb2(ByteView frame) {
    return as_text(frame).starts_with(protocol_id);
}

}  // namespace cifsfuse::proto::smb2
