// Reading and setting a file's size, times and attributes.
#pragma once

#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// Of the two halves of a DOS time. The specification has the date first.
enum class DosOrder : bool { date_first, time_first };

// Three DOS times, two sizes and the attributes: SMB_INFO_STANDARD (MS-CIFS 2.2.8.3.1).
Metadata read_standard_info(Reader& in, ZoneBias zone, DosOrder order = DosOrder::date_first);
// The attributes, a UTIME and a size, as in the replies of OPEN_ANDX and QUERY_INFORMATION.
Metadata read_core_info(Reader& in, ZoneBias zone);

// MS-CIFS 2.2.8.3.10. The name is ignored, so an overflow loses nothing.
Metadata decode_all_info(const TransactionReply& reply);
// MS-CIFS 2.2.8.3.6 and 2.2.8.3.7, which together say as much.
Metadata decode_basic_info(const TransactionReply& basic, const TransactionReply& sizes);
// MS-CIFS 2.2.8.3.1.
Metadata decode_standard_info(const TransactionReply& reply, ZoneBias zone,
                              DosOrder order = DosOrder::date_first);
// MS-FSCC FileInternalInformation.
FileId decode_internal_info(const TransactionReply& reply);

// MS-CIFS 2.2.8.4.3. The change time follows the modification time.
Setting basic_info(const DosChange& change);
Setting end_of_file(std::uint64_t size);
Setting delete_on_close(bool wanted);
// MS-FSCC FileRenameInformation, which SMB1 takes only with a bare name.
Setting new_name(const TextCodec& text, std::string_view name, bool replace);

// MS-CIFS 2.2.4.9 and 2.2.4.10. Setting always sets the attributes.
Request query_information(const TextCodec& text, std::string_view path);
Metadata decode_query_information(const Reply& reply, ZoneBias zone);
Request set_information(const TextCodec& text, std::string_view path, std::uint32_t attributes,
                        std::optional<FileTime> modified, ZoneBias zone);

// MS-CIFS 2.2.4.31 and 2.2.4.30.
Request query_information2(Fid fid);
Metadata decode_query_information2(const Reply& reply, ZoneBias zone,
                                   DosOrder order = DosOrder::date_first);
Request set_information2(Fid fid, const DosChange& change, ZoneBias zone);

}  // namespace cifsfuse::proto::smb1::commands
