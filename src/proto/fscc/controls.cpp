#include "proto/fscc/controls.h"

#include "proto/api/times.h"
#include "proto/wire/reader.h"
#include "proto/wire/strings.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::fscc {

SnapshotList decode_snapshot_array(ByteView data) {
    Reader in(data);
    SnapshotList list{.total = in.u32(), .returned = in.u32()};
    in.skip(4);  // the array's size, which Windows miscounts
    for (std::size_t i = 0; i < list.returned; ++i) {
        if (in.at_end()) throw malformed("it holds fewer snapshots than it claims");
        const auto time = time_of_token(TextCodec::utf16().read(in).value_or(""));
        if (time) list.times.push_back(*time);
    }
    return list;
}

Bytes decode_copy_key(ByteView data) {
    constexpr std::size_t copy_key_size = 24;
    const ByteView key = Reader(data).take(copy_key_size);
    return {key.begin(), key.end()};
}

Bytes encode_copy_chunks(ByteView key, ByteRange range, std::uint64_t offset, CopyLimits limits) {
    Writer out;
    out.append(key).u32((range.size() + limits.chunk - 1) / limits.chunk).u32(0);
    for (std::uint64_t done = 0; done < range.size(); done += limits.chunk) {
        out.u64(range.start + done).u64(offset + done);
        out.u32(std::min(limits.chunk, range.size() - done)).u32(0);
    }
    return out.take();
}

std::uint64_t decode_bytes_copied(ByteView data, std::uint64_t asked) {
    const std::uint64_t copied = Reader(data).skip(8).u32();
    if (copied > asked) throw malformed("a copy did more than was asked for");
    return copied;
}

std::optional<std::string> decode_reparse_point(ByteView data) {
    constexpr std::uint32_t symlink_tag = 0xA000'000C;
    Reader in(data);
    if (in.u32() != symlink_tag) return std::nullopt;
    // The substitute name is the one that Windows follows; the print name is only for show.
    const std::size_t offset = in.skip(4).u16();
    const std::size_t length = in.u16();
    auto target = TextCodec::utf16().decode(Reader(in.skip(8).rest()).at(offset, length));
    if (!target || target->empty() || target->find('\0') != std::string::npos) {
        throw malformed("a symbolic link's target cannot be read");
    }
    return target;
}

}  // namespace cifsfuse::proto::fscc
