#include "proto/commands/folders/notify.h"

namespace cifsfuse::proto::commands {

namespace {

// MS-FSCC FILE_NOTIFY_INFORMATION.
enum class NotifyAction : std::uint32_t {
    added = 1,
    removed = 2,
    renamed_from = 4,
    renamed_to = 5,
};

Change::Kind kind_of(NotifyAction action) {
    switch (action) {
        case NotifyAction::added:
        case NotifyAction::renamed_to:
            return Change::Kind::added;
        case NotifyAction::removed:
        case NotifyAction::renamed_from:
            return Change::Kind::removed;
    }
    return Change::Kind::modified;
}

}  // namespace

Transaction notify_change(Fid fid, std::size_t max_bytes) {
    // Names, attributes, size, write and creation times, EAs and security: not mere reading.
    constexpr std::uint32_t filter = 0x01DF;
    constexpr std::uint8_t watch_tree = 1;
    Writer setup;
    setup.u32(filter).put(fid).u8(watch_tree).u8(0);
    Transaction transaction = nt_transact(NtFunction::notify_change, setup.view());
    transaction.max_parameters = max_bytes;
    return transaction;
}

std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply) {
    if (reply.status == Status::notify_enum_dir) return std::nullopt;
    reply.check();
    if (reply.parameters.empty()) return std::nullopt;

    std::vector<ChangeRecord> records;
    for (Reader in(reply.parameters); !in.at_end();) {
        const std::size_t start = in.position();
        const std::size_t next = in.u32();
        const Change::Kind kind = kind_of(in.get<NotifyAction>());
        // UTF-16 even where the connection is not.
        auto path = TextCodec::utf16().decode(in.take(in.u32()));
        if (!path) return std::nullopt;
        records.push_back({kind, std::move(*path)});
        if (next == 0) break;
        if (start + next < in.position()) throw malformed("its change records overlap");
        in.seek(start + next);
    }
    return records;
}

}  // namespace cifsfuse::proto::commands
