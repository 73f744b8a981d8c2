// Requests that Samba forgives and Windows does not. tests/README.md gives the sources.
#include <algorithm>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

template <class T>
bool among(T value, std::initializer_list<T> values) {
    return std::find(values.begin(), values.end(), value) != values.end();
}

// Everything else is obsolete, half implemented, limited to 32 bits or ends the connection.
void check_command(Exchange& exchange) {
    const Op op = exchange.message.op();
    if (!among(op, {Op::make_directory,
                    Op::remove_directory,
                    Op::close,
                    Op::flush,
                    Op::remove,
                    Op::rename,
                    Op::query_information,
                    Op::set_information,
                    Op::core_write,
                    Op::check_directory,
                    Op::set_information2,
                    Op::query_information2,
                    Op::locking,
                    Op::transaction,
                    Op::transaction_secondary,
                    Op::echo,
                    Op::open,
                    Op::read,
                    Op::write,
                    Op::transaction2,
                    Op::transaction2_secondary,
                    Op::find_close2,
                    Op::tree_disconnect,
                    Op::negotiate,
                    Op::session_setup,
                    Op::logoff,
                    Op::tree_connect,
                    Op::query_disk,
                    Op::nt_transact,
                    Op::nt_transact_secondary,
                    Op::nt_create,
                    Op::nt_cancel,
                    Op::nt_rename})) {
        exchange.flag("a command that Windows mishandles");
    }
    if (among(op, {Op::locking, Op::open, Op::read, Op::write, Op::nt_create, Op::tree_connect}) &&
        exchange.message.get(header::next_command) != header::end_of_chain) {
        exchange.flag("a chain of commands");
    }
    const auto information = exchange.message.level();
    if (information >= level::unix_first && information <= level::unix_last) {
        exchange.flag("an information level of the Unix extensions");
    }
}

void check_identifiers(Exchange& exchange) {
    const Message& request = exchange.message;
    if (request.get(header::mid) == header::no_id && request.expects_reply()) {
        exchange.flag("the message id of oplock breaks");
    }
    const auto tid = static_cast<std::uint16_t>(request.get(header::tid));
    if (request.is(Op::echo) && tid != header::no_id && !exchange.link.trees.contains(tid)) {
        exchange.flag("an echo on no known tree");
    }
    if (request.is(Op::session_setup) && request.get(session_setup::circuit) == 0) {
        exchange.flag("circuit number 0, which ends this machine's other connections");
    }
    const Message* target = exchange.link.awaited(request.get(header::mid));
    if (request.is(Op::nt_cancel) && target) {
        for (const Field id : {header::tid, header::pid, header::uid}) {
            if (request.get(id) != target->get(id)) exchange.flag("a cancel that matches nothing");
        }
    }
}

void check_names(Exchange& exchange) {
    const Message& request = exchange.message;
    for (std::string path : request.paths()) {
        if (request.is(Trans2::find_first)) {
            if (path.empty() || path.ends_with('/')) exchange.flag("a search without a pattern");
            const std::string pattern = path.substr(path.rfind('/') + 1);
            if (pattern == "*" || pattern == "*.*") path.resize(path.size() - pattern.size());
            // The client looks for its own temporary names too.
            if (pattern.starts_with("~CF*")) path.erase(path.rfind("~CF*"), 4);
        }
        if (path.find_first_of("*?<>\"") != std::string::npos) exchange.flag("a wildcard");
    }
}

void check_search_attributes(Exchange& exchange) {
    const Message& request = exchange.message;
    const auto require = [&](Field field, std::uint64_t bits) {
        if ((request.get(field) & (0xFF00 | bits)) != bits) {
            exchange.flag("search attributes that leave files out");
        }
    };
    constexpr auto files = attribute::hidden | attribute::system;
    if (request.is(Op::remove)) require(search_attributes, files);
    if (request.is(Op::rename)) require(search_attributes, files | attribute::directory);
    if (request.is(Trans2::find_first)) {
        require(request.parameter(find::first_attributes), files | attribute::directory);
        if (request.level() == level::eas_from_list) exchange.flag("a listing with junk lengths");
    }
}

void check_write(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is(Op::write)) return;
    const std::size_t size = request.get(write::size_high) << 16 | request.get(write::size);
    const std::size_t start = request.get(write::start);
    const std::size_t block_size = request.bytes.size() - request.data_start();
    if (start < request.data_start() || start + size != request.bytes.size() ||
        request.get(request.byte_count()) != (block_size & 0xFFFF)) {
        exchange.flag("a write whose offset, length and size disagree");
    }
}

void check_old_open(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is(Op::open)) return;
    constexpr std::uint64_t sharing_mask = 0x70, deny_none = 0x40;
    if ((request.get(open::access) & sharing_mask) != deny_none) {
        exchange.flag("an open that locks others out");
    }
    if (request.get(open::mode) == 0) exchange.flag("an open that neither opens nor creates");
}

void check_locks(Exchange& exchange) {
    const Message& request = exchange.message;
    if (request.is(Op::locking)) {
        const auto ranges = request.get(locking::locks) + request.get(locking::unlocks);
        if (request.has(locking::type, locking::change_type)) exchange.flag("a lock type change");
        if (ranges > 1) exchange.flag("several ranges, for which there is only one status");
        if (request.is_break_acknowledgement() && request.get(locking::unlocks) > 0) {
            exchange.flag("unlocks in the acknowledgement of a break");
        }
    }
    if (!request.is(Op::read) && !request.is(Op::write) && !request.is(Op::locking)) return;
    const auto file = exchange.link.files.find(*request.fid());
    if (file == exchange.link.files.end() || request.is_break_acknowledgement()) return;
    const Field owner = request.is(Op::locking) ? Field{request.data_start(), 2} : header::pid;
    if (request.get(owner) != file->second.pid) exchange.flag("a second process id on one handle");
}

void check_session(Exchange& exchange) {
    const Message& request = exchange.message;
    if (request.expects_reply() && !request.has(header::flags2, header::nt_status)) {
        exchange.flag("a request that does not ask for NT status codes");
    }
    if (!request.is(Op::session_setup)) return;
    const auto claimed = request.get(request.word_count() == session_setup::extended_words
                                         ? session_setup::extended_capabilities
                                         : session_setup::nt_capabilities);
    if (!(claimed & capability::nt_commands) != !(claimed & capability::unicode)) {
        exchange.flag("only one of the NT and Unicode capabilities");
    }
    const auto buffer = request.get(session_setup::max_buffer);
    if (buffer < 500 || buffer % 4 != 0) exchange.flag("a buffer size that Windows alters");
}

void check_nt_open(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is(Op::nt_create)) return;
    constexpr std::uint32_t delete_on_close = 0x1000, by_id_or_reserved = 0x32000, unbuffered = 0x8;
    constexpr std::uint32_t may_delete = 0x10010000, may_write = 0x52000002, may_append = 0x4;
    const auto option = [&](std::uint32_t bits) { return request.has(nt_create::options, bits); };
    const auto access = [&](std::uint32_t bits) { return request.has(nt_create::access, bits); };
    const auto disposition = request.get(nt_create::disposition);
    const bool overwrites = disposition == 0 || disposition > nt_create::open_or_create;

    if (option(delete_on_close) && !access(may_delete)) exchange.flag("a delete without the right");
    if (option(by_id_or_reserved)) exchange.flag("create options that are refused");
    if (option(unbuffered) && access(may_append)) exchange.flag("an unbuffered append");
    if (overwrites && (option(nt_create::directory_option) || !access(may_write))) {
        exchange.flag("an overwrite of a folder, or without the right to write");
    }
}

void check_pipe(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!exchange.on_pipe()) return;
    constexpr std::uint32_t synchronous = 0x30, message_start = 0x8, delegation = 3;
    if (request.is(Op::nt_create) &&
        (contains(exchange.subject(), "/") || request.get(nt_create::impersonation) >= delegation ||
         request.has(nt_create::options, synchronous))) {
        exchange.flag("a pipe open in a form that is refused");
    }
    if (request.is(Op::read) && request.get(read::minimum) > 1) {
        exchange.flag("a pipe read that may block for ever");
    }
    if (request.is(Op::write) && request.has(write::mode, message_start) &&
        request.get(write::remaining) != 0) {
        exchange.flag("a pipe write that loses its first two bytes");
    }
}

void check_transaction(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is_transaction()) return;
    constexpr std::size_t budget = 66'560;
    const auto& layout = request_layout(request.op());
    if (request.get(layout.total_parameters) + request.get(layout.total_data) +
            request.get(layout.max_parameters) + request.get(layout.max_data) +
            2 * (request.get(layout.setup_count) + request.get(layout.max_setup)) >
        budget) {
        exchange.flag("a transaction beyond the server's budget");
    }
    constexpr std::size_t extended_create_reply = 101;
    if (request.is(NtTrans::create) && request.get(layout.max_parameters) < extended_create_reply) {
        exchange.flag("a create with no room for its reply");
    }
    if (request.is(NtTrans::notify) && request.get(layout.max_parameters) == 0) {
        exchange.flag("a watch with no room for changes");
    }
}

void check_nt_oddments(Exchange& exchange) {
    const Message& request = exchange.message;
    constexpr std::uint16_t hard_link = 0x103;
    if (request.is(Op::nt_rename) && request.get(word(2)) != hard_link) {
        exchange.flag("an NT rename that is not a hard link");
    }
    if (request.is(Op::close) && !among<std::uint64_t>(request.get(close_time), {0, 0xFFFFFFFF})) {
        exchange.flag("a close that overwrites the modification time");
    }
    if (request.is(Op::open) && !request.has(header::flags2, header::knows_eas)) {
        exchange.flag("an old open that files with essential attributes refuse");
    }
    // Oplocks, the volume bitmap, file records, moving clusters, the journal and marking handles.
    if (request.is(NtTrans::ioctl) &&
        among<std::uint64_t>(request.get(ioctl::code),
                             {0x90000, 0x90004, 0x90008, 0x9000C, 0x90068, 0x9006F, 0x90073,
                              0x90074, 0x900BB, 0x900F4, 0x900FC})) {
        exchange.flag("a file system control that is not passed on");
    }
}

}  // namespace

Quirks windows_offences() {
    return {check_command, check_identifiers, check_names, check_search_attributes,
            check_write,   check_old_open,    check_locks};
}

Quirks nt_line_offences() {
    return {check_session, check_nt_open, check_pipe, check_transaction, check_nt_oddments};
}

Quirks operator+(Quirks first, const Quirks& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

}  // namespace cifsfuse::test
