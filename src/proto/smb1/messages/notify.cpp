#include "proto/smb1/messages/notify.h"

namespace cifsfuse::proto::smb1::commands {

Transaction notify_change(Fid fid, std::size_t max_bytes) {
    constexpr std::uint8_t watch_tree = 1;
    Writer setup;
    setup.u32(fscc::change_filter).put(fid).u8(watch_tree).u8(0);
    Transaction transaction = nt_transact(NtFunction::notify_change, setup.view());
    transaction.max_parameters = max_bytes;
    return transaction;
}

std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply) {
    if (reply.status == Status::notify_enum_dir) return std::nullopt;
    reply.check();
    if (reply.parameters.empty()) return std::nullopt;
    return decode_change_records(reply.parameters);
}

}  // namespace cifsfuse::proto::smb1::commands
