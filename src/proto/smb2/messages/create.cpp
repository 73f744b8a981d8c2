#include "proto/smb2/messages/create.h"

#include "proto/api/times.h"
#include "proto/smb2/messages/info.h"

namespace cifsfuse::proto::smb2 {

namespace {

constexpr std::uint8_t lease_level = 0xFF;
constexpr std::uint16_t with_attributes = 0x1;

namespace context_name {
constexpr std::string_view lease = "RqLs";
constexpr std::string_view durable = "DHnQ";
constexpr std::string_view durable_v2 = "DH2Q";
constexpr std::string_view reconnect = "DHnC";
constexpr std::string_view reconnect_v2 = "DH2C";
constexpr std::string_view snapshot = "TWrp";
constexpr std::string_view file_id = "QFid";
}  // namespace context_name

using CreateContext = std::pair<std::string_view, Bytes>;

std::uint32_t disposition_code(Disposition disposition) {
    constexpr std::array<std::uint32_t, 3> codes{1, 2, 4};  // FILE_OPEN, _CREATE and _OVERWRITE
    return codes.at(static_cast<std::size_t>(disposition));
}

CreateContext lease_context(LeaseKey key, const Grant& wanted) {
    Writer out;
    out.append(key.bytes).u32(lease_state(wanted.rights)).zeros(12);
    if (wanted.epoch) out.zeros(sizeof(Guid)).u16(*wanted.epoch).u16(0);
    return {context_name::lease, out.take()};
}

CreateContext durability_context(const Durability& durability) {
    const std::optional<Guid>& guid = durability.create_guid;
    Writer out;
    if (durability.reclaims) {
        write_fid(out, *durability.reclaims);
        if (guid) out.append(*guid).u32(0);
        return {guid ? context_name::reconnect_v2 : context_name::reconnect, out.take()};
    }
    if (!guid) return {context_name::durable, Bytes(sizeof(Fid))};
    return {context_name::durable_v2,
            out.u32(durability.timeout / 1ms).zeros(12).append(*guid).take()};
}

Bytes encode_create_contexts(const Create& create) {
    constexpr std::size_t name_offset = 16;
    constexpr std::size_t data_offset = 24;
    std::vector<CreateContext> contexts;
    if (create.wanted.key) contexts.push_back(lease_context(*create.wanted.key, create.wanted));
    if (create.durability) contexts.push_back(durability_context(*create.durability));
    if (create.snapshot)
        contexts.emplace_back(context_name::snapshot,
                              Writer().u64(to_nt_time(*create.snapshot)).take());
    if (create.wants_id) contexts.emplace_back(context_name::file_id, Bytes());
    Writer out;
    for (const CreateContext& context : contexts) {
        const auto& [name, data] = context;
        const auto next = out.blank(4);
        out.u16(name_offset).u16(name.size()).u16(0).u16(data.empty() ? 0 : data_offset);
        out.u32(data.size()).ascii(name).align(8).append(data);
        if (&context == &contexts.back()) break;
        out.align(8);
        out.fill(next, out.size() - next.position);
    }
    return out.take();
}

Grant read_lease(Reader in) {
    constexpr std::size_t before_epoch = 28;
    Grant lease;
    lease.key = LeaseKey{read_guid(in)};
    const std::uint32_t state = in.u32();
    lease.rights = from_lease_state(state);
    lease.is_sole_user = has_write_bit(state);
    if (in.remaining() > before_epoch) lease.epoch = in.skip(before_epoch).u16();
    return lease;
}

void read_create_contexts(ByteView contexts, bool has_lease, Created& created) {
    while (!contexts.empty()) {
        Reader in(contexts);
        const std::size_t next = in.u32();
        const std::size_t name_offset = in.u16();
        const std::string_view name = as_text(in.at(name_offset, in.u16()));
        const std::size_t data_offset = in.skip(2).u16();
        Reader data(in.at(data_offset, in.u32()));
        if (name == context_name::lease && has_lease) created.grant = read_lease(data);
        if (name == context_name::file_id && !data.at_end())
            created.file.info.id = fscc::read_file_id(data);
        created.durable |= name == context_name::durable || name == context_name::durable_v2;
        if (next == 0) break;
        if (next < in.position()) throw malformed("its create contexts overlap");
        contexts = in.seek(next).rest();
    }
}

}  // namespace

Request create_request(std::string_view path, const Create& create) {
    constexpr std::uint32_t impersonation = 2;
    constexpr std::size_t name_offset = header_size + 56;
    const Bytes name = TextCodec::utf16().encode(path);
    if (name.size() > UINT16_MAX) throw Error(ENAMETOOLONG);
    const Bytes contexts = encode_create_contexts(create);
    Request request(Command::create, 57);
    Writer& out = request.body;
    out.u8(0)
        .u8(create.wanted.key ? lease_level : oplock_level(create.wanted.rights))
        .u32(impersonation)
        .zeros(16);
    out.u32(create.access).u32(create.attributes).u32(create.sharing);
    out.u32(disposition_code(create.disposition))
        .u32(create.options)
        .u16(name_offset)
        .u16(name.size());
    const auto contexts_offset = out.blank(4);
    out.u32(contexts.size()).append(name);
    if (!contexts.empty()) {
        out.align(8);
        out.fill(contexts_offset, request.offset()).append(contexts);
    }
    return request;
}

Created decode_create(const Reply& reply) {
    reply.check();
    Reader in = reply.body();
    Created created;
    const std::uint8_t level = in.u8();
    created.grant.rights = from_oplock_level(level);
    created.file = read_open_info(in.skip(5));
    created.fid = read_fid(in.skip(4));
    const std::size_t offset = in.u32();
    read_create_contexts(in.at(offset, in.u32()), level == lease_level, created);
    return created;
}

Fid created_fid(const Reply& reply) {
    constexpr std::size_t before_fid = 62;
    reply.check();
    return read_fid(reply.body().skip(before_fid));
}

Request close_request(Describe describe) {
    Request request(Command::close, 24);
    request.body.u16(describe == Describe::yes ? with_attributes : 0).u32(0);
    request.fid_field();
    return request;
}

std::optional<fscc::Metadata> decode_close(const Reply& reply) {
    if (!reply.ok()) return std::nullopt;
    Reader in = reply.body();
    if ((in.u16() & with_attributes) == 0) return std::nullopt;
    return read_open_info(in.skip(4));
}

}  // namespace cifsfuse::proto::smb2
