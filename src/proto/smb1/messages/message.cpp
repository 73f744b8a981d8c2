#include "proto/smb1/messages/message.h"

namespace cifsfuse::proto::smb1 {

namespace {

constexpr std::uint32_t smb1_magic = 0x424D53FF;  // \xFF SMB
constexpr std::size_t first_word = header_size + 1;
constexpr std::size_t andx_size = 4;
constexpr std::uint8_t no_andx_command = 0xFF;

Reader window(ByteView frame, std::size_t start, std::size_t length) {
    return Reader(frame.first(std::min(frame.size(), start + length))).seek(start);
}

}  // namespace

std::string_view name_of(Command command) {
    switch (command) {
        case Command::create_directory:
            return "CREATE_DIRECTORY";
        case Command::delete_directory:
            return "DELETE_DIRECTORY";
        case Command::close:
            return "CLOSE";
        case Command::flush:
            return "FLUSH";
        case Command::delete_file:
            return "DELETE";
        case Command::rename:
            return "RENAME";
        case Command::query_information:
            return "QUERY_INFORMATION";
        case Command::set_information:
            return "SET_INFORMATION";
        case Command::write:
            return "WRITE";
        case Command::check_directory:
            return "CHECK_DIRECTORY";
        case Command::set_information2:
            return "SET_INFORMATION2";
        case Command::query_information2:
            return "QUERY_INFORMATION2";
        case Command::locking_andx:
            return "LOCKING_ANDX";
        case Command::transaction:
            return "TRANSACTION";
        case Command::transaction_secondary:
            return "TRANSACTION_SECONDARY";
        case Command::echo:
            return "ECHO";
        case Command::open_andx:
            return "OPEN_ANDX";
        case Command::read_andx:
            return "READ_ANDX";
        case Command::write_andx:
            return "WRITE_ANDX";
        case Command::transaction2:
            return "TRANSACTION2";
        case Command::transaction2_secondary:
            return "TRANSACTION2_SECONDARY";
        case Command::find_close2:
            return "FIND_CLOSE2";
        case Command::tree_disconnect:
            return "TREE_DISCONNECT";
        case Command::negotiate:
            return "NEGOTIATE";
        case Command::session_setup_andx:
            return "SESSION_SETUP_ANDX";
        case Command::logoff_andx:
            return "LOGOFF_ANDX";
        case Command::tree_connect_andx:
            return "TREE_CONNECT_ANDX";
        case Command::query_information_disk:
            return "QUERY_INFORMATION_DISK";
        case Command::search:
            return "SEARCH";
        case Command::find:
            return "FIND";
        case Command::find_close:
            return "FIND_CLOSE";
        case Command::nt_transact:
            return "NT_TRANSACT";
        case Command::nt_transact_secondary:
            return "NT_TRANSACT_SECONDARY";
        case Command::nt_create_andx:
            return "NT_CREATE_ANDX";
        case Command::nt_cancel:
            return "NT_CANCEL";
        case Command::nt_rename:
            return "NT_RENAME";
    }
    return "an unknown command";
}

Request::Request(Command command) : command_(command) {
    out_.zeros(first_word);
}

Writer& Request::andx_words() {
    return out_.u8(no_andx_command).zeros(andx_size - 1);
}

Writer& Request::bytes() {
    if (!byte_count_) {
        if ((out_.size() - first_word) % 2 != 0) throw std::logic_error("half a parameter word");
        out_.fill({header_size, 1}, (out_.size() - first_word) / 2);
        byte_count_ = out_.blank(2);
    }
    return out_;
}

std::size_t Request::size() const {
    return out_.size() + (byte_count_ ? 0 : 2) + payload_.size();
}

Bytes Request::finish(const Header& header) {
    bytes();
    // A large write overflows ByteCount, and servers go by its own length fields.
    out_.fill(*byte_count_, (size() - byte_count_->position - 2) & 0xFFFF);
    Writer front;
    front.u32(smb1_magic).put(command_).put(header.status).u8(header.flags).u16(header.flags2);
    front.u16(0).zeros(signature_size).u16(0);
    front.put(header.tid).u16(client_pid).put(header.uid).put(header.mid);
    Bytes message = out_.take();
    std::copy_n(front.view().begin(), header_size, message.begin());
    return message;
}

Reply::Reply(Slice frame) : frame_(std::move(frame)) {
    Reader in(frame_.view());
    if (in.remaining() < header_size || in.u32() != smb1_magic) {
        throw malformed("it is not an SMB1 message");
    }
    header_.command = in.get<Command>();
    const std::uint32_t status = in.u32();
    header_.flags = in.u8();
    header_.flags2 = in.u16();
    header_.status = decode_status(status, (header_.flags2 & header_flag2::nt_status) != 0);
    header_.tid = in.skip(2 + signature_size + 2).get<Tid>();
    header_.uid = in.skip(2).get<Uid>();
    header_.mid = in.get<Mid>();
}

void Reply::check() const {
    if (!ok()) throw to_error(status());
}

std::size_t Reply::word_count() const {
    return frame_.size() > header_size ? frame()[header_size] : 0;
}

Reader Reply::words() const {
    return window(frame(), first_word, 2 * word_count());
}

Reader Reply::andx_words() const {
    return words().skip(andx_size);
}

Reader Reply::uncounted_words() const {
    return Reader(frame()).seek(first_word);
}

Reader Reply::bytes() const {
    Reader in = uncounted_words().skip(2 * word_count());
    const std::size_t count = in.remaining() >= 2 ? in.u16() : 0;
    return window(frame(), in.position(), count);
}

Slice Reply::slice(std::size_t offset, std::size_t length) const {
    if (Reader(frame()).at(offset, length).empty()) return {};
    if (offset < first_word + 2 * word_count()) throw malformed("its data overlaps its header");
    return frame_.part(offset, length);
}

}  // namespace cifsfuse::proto::smb1
