#include "proto/smb1/messages/ids.h"

namespace cifsfuse::proto::smb1 {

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

}  // namespace cifsfuse::proto::smb1
