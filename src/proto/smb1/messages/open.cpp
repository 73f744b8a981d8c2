#include "proto/smb1/messages/open.h"

#include <array>

namespace cifsfuse::proto::smb1::commands {

namespace {

struct DispositionCodes {
    std::uint32_t nt;
    std::uint16_t open_mode;
};

DispositionCodes codes_of(Disposition disposition) {
    constexpr std::array<DispositionCodes, 3> codes{{
        {1, 0x01},  // open
        {2, 0x10},  // create
        {4, 0x02},  // overwrite
    }};
    return codes.at(static_cast<std::size_t>(disposition));
}

constexpr std::uint16_t ask_for_batch_oplock = 0x06;  // the same bits in both commands

}  // namespace

Request nt_create(const TextCodec& text, std::string_view path, const NtCreate& create) {
    constexpr std::uint32_t ask_for_extended_reply = 0x10;
    constexpr std::uint32_t impersonate = 2;
    Request request(Command::nt_create_andx);
    Writer& out = request.andx_words().u8(0);
    out.u16(text.encode(path).size() + text.unit());
    out.u32((create.want_oplock ? ask_for_batch_oplock : 0) |
            (create.extended_reply ? ask_for_extended_reply : 0));
    out.u32(0).u32(create.access).u64(0);  // no root directory, and no space set aside
    out.u32(create.attributes).u32(create.sharing).u32(codes_of(create.disposition).nt);
    out.u32(create.options).u32(impersonate).u8(0);
    text.write(request.bytes(), path);
    return request;
}

Caching decode_oplock_level(std::uint16_t level) {
    constexpr std::array levels{oplock::none, oplock::exclusive, oplock::batch, oplock::level2};
    return level < levels.size() ? levels.at(level) : oplock::none;
}

OpenReply decode_nt_create(const Reply& reply) {
    reply.check();
    // The extended reply's file id is always zero, and its rights are only those asked for.
    // RTSMB sends all the words under too small a count.
    Reader in = (reply.word_count() == 0 ? reply.words() : reply.uncounted_words()).skip(4);
    OpenReply opened;
    opened.caching = decode_oplock_level(in.u8());
    opened.fid = in.get<Fid>();
    read_nt_times(in.skip(4)).store_in(opened.file.info);
    const std::uint32_t attributes = in.u32();
    opened.file.info.allocated = fscc::read_listed_size(in);
    opened.file.info.size = read_size(in);
    const bool is_directory = in.skip(4).u8() != 0;
    opened.file.set_attributes(attributes | (is_directory ? attribute::directory : 0));
    return opened;
}

Request open_andx(const TextCodec& text, std::string_view path, const OpenRequest& open,
                  bool read) {
    constexpr std::uint16_t ask_for_attributes = 0x01;
    constexpr std::uint16_t deny_none = 0x40;
    const std::uint16_t access_mode = !open.write ? 0 : read ? 2 : 1;
    const bool may_create = open.disposition == Disposition::create;
    Request request(Command::open_andx);
    Writer& out = request.andx_words();
    out.u16(ask_for_attributes | (open.want_oplock ? ask_for_batch_oplock : 0));
    out.u16(deny_none | access_mode).u16(attribute::any_file);
    out.u16(may_create ? attributes_for_mode(open.mode) : 0).u32(0);
    out.u16(codes_of(open.disposition).open_mode).zeros(12);
    text.write(request.bytes(), path);
    return request;
}

OpenReply decode_open_andx(const Reply& reply, ZoneBias zone) {
    constexpr std::uint16_t oplock_granted = 0x8000;
    reply.check();
    Reader in = reply.andx_words();
    OpenReply opened;
    opened.fid = in.get<Fid>();
    opened.file = read_core_info(in, zone);
    if ((in.skip(6).u16() & oplock_granted) != 0) opened.caching = oplock::batch;
    return opened;
}

Request close(Fid fid) {
    Request request(Command::close);
    request.words().put(fid).u32(UINT32_MAX);
    return request;
}

}  // namespace cifsfuse::proto::smb1::commands
