#include "proto/rpc/srvsvc.h"

#include "proto/wire/strings.h"
#include "proto/wire/win32_error.h"

namespace cifsfuse::proto::srvsvc {

namespace {

constexpr std::uint32_t share_info_level = 1;
constexpr std::uint32_t no_length_limit = 0xFFFF'FFFF;
constexpr std::size_t share_info_1_size = 12;
// In NDR any value but zero says that a pointer's target follows.
constexpr std::uint32_t server_referent = 0x20000;
constexpr std::uint32_t container_referent = 0x20004;
constexpr std::uint32_t resume_referent = 0x20008;

// A conformant varying string (C706 14.3.4.2).
void write_ndr_string(Writer& out, const std::string& text) {
    const Bytes encoded = TextCodec::utf16().encode(text);
    const std::size_t units = encoded.size() / 2 + 1;
    out.u32(units).u32(0).u32(units).append(encoded).u16(0).align(4);
}

std::string read_ndr_string(Reader& in) {
    const std::uint32_t units = in.skip(8).u32();  // past the capacity and the offset
    if (units > in.remaining() / 2) throw malformed("a string in the share list is cut short");
    const ByteView encoded = in.sub(std::size_t{units} * 2).take_terminated(2);
    in.align(4);
    return TextCodec::utf16().decode(encoded).value_or("");
}

// The array of SHARE_INFO_1 comes first, then the strings that it points to, in order.
std::vector<ShareEntry> read_share_array(Reader& in) {
    const std::uint32_t count = in.u32();
    if (count > in.remaining() / share_info_1_size) throw malformed("the share list is cut short");
    Reader records = in.sub(count * share_info_1_size);
    std::vector<ShareEntry> shares;
    while (!records.at_end()) {
        ShareEntry share;
        if (records.u32() != 0) share.name = read_ndr_string(in);
        share.kind = share_kind_of(records.u32());
        if (records.u32() != 0) share.comment = read_ndr_string(in);
        if (!share.name.empty()) shares.push_back(std::move(share));
    }
    return shares;
}

}  // namespace

Bytes encode_share_enum(const std::string& server, ResumeHandle from) {
    Writer out;
    write_ndr_string(out.u32(server_referent), "\\\\" + server);
    out.u32(share_info_level).u32(share_info_level);  // the level, and again to select the union
    out.u32(container_referent).u32(0).u32(0);        // an empty container
    out.u32(no_length_limit).u32(resume_referent).put(from);
    return out.take();
}

SharePage decode_share_enum(ByteView results) {
    // The result code comes last. After a failure, what precedes it need not make sense.
    if (results.size() < sizeof(Win32Error)) throw malformed("the share list is cut short");
    const auto result = Reader(results.last(sizeof(Win32Error))).get<Win32Error>();
    if (result != Win32Error::more_data) check(result);

    Reader in(results.first(results.size() - sizeof(Win32Error)));
    if (in.skip(4).u32() != share_info_level) throw malformed("the share list has the wrong level");
    SharePage page;
    const bool has_container = in.u32() != 0;
    if (has_container && in.skip(4).u32() != 0) page.shares = read_share_array(in);
    if (result == Win32Error::more_data && in.skip(4).u32() != 0) {
        page.next = in.get<ResumeHandle>();
    }
    return page;
}

}  // namespace cifsfuse::proto::srvsvc
