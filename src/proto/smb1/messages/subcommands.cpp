#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

constexpr std::size_t ea_error_offset_size = 2;

// Windows sets aside what is asked for, so only lists ask for much.
std::size_t room_for(QueryLevel level) {
    constexpr std::size_t fixed_fields_and_a_path = 4000;
    const bool list = level == QueryLevel::all_eas || level == QueryLevel::streams ||
                      level == QueryLevel::unix_link;
    return list ? UINT16_MAX : fixed_fields_and_a_path;
}

}  // namespace

Transaction trans2(Subcommand subcommand, Writer& parameters, std::size_t max_data) {
    return {.setup = {static_cast<std::uint16_t>(subcommand)},
            .parameters = parameters.take(),
            .max_parameters = ea_error_offset_size,
            .max_data = max_data};
}

Transaction nt_transact(NtFunction function, ByteView setup) {
    Transaction transaction{.command = Command::nt_transact,
                            .function = static_cast<std::uint16_t>(function)};
    for (Reader in(setup); !in.at_end();) transaction.setup.push_back(in.u16());
    return transaction;
}

bool is_query(const Transaction& transaction) {
    if (transaction.command != Command::transaction2) return false;
    const auto subcommand = static_cast<Subcommand>(transaction.setup.at(0));
    return subcommand == Subcommand::query_path || subcommand == Subcommand::query_file ||
           subcommand == Subcommand::query_volume;
}

Transaction query_path(const TextCodec& text, std::string_view path, QueryLevel level) {
    Writer out;
    text.write_unaligned(out.put(level).u32(0), path);
    return trans2(Subcommand::query_path, out, room_for(level));
}

Transaction query_file(Fid fid, QueryLevel level) {
    Writer out;
    Transaction transaction =
        trans2(Subcommand::query_file, out.put(fid).put(level), room_for(level));
    transaction.fid = fid;
    return transaction;
}

Transaction set_path(const TextCodec& text, std::string_view path, Setting setting) {
    constexpr std::size_t room_for_posix_open = 256;
    Writer out;
    text.write_unaligned(out.put(setting.level).u32(0), path);
    Transaction transaction = trans2(Subcommand::set_path, out, room_for_posix_open);
    transaction.data = std::move(setting.data);
    return transaction;
}

Transaction set_file(Fid fid, Setting setting) {
    Writer out;
    Transaction transaction =
        trans2(Subcommand::set_file, out.put(fid).put(setting.level).u16(0), 0);
    transaction.data = std::move(setting.data);
    transaction.fid = fid;
    return transaction;
}

Transaction file_control(Fid fid, std::uint32_t code, Bytes input, std::size_t max_output) {
    constexpr std::uint8_t is_fsctl = 1;
    Writer setup;
    setup.u32(code).put(fid).u8(is_fsctl).u8(0);
    Transaction transaction = nt_transact(NtFunction::ioctl, setup.view());
    transaction.data = std::move(input);
    transaction.max_data = max_output;
    transaction.max_setup = 4;
    return transaction;
}

}  // namespace cifsfuse::proto::smb1::commands
