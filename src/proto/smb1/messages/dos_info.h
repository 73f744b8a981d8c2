// The descriptions of a file that came before NT.
#pragma once

#include "proto/fscc/information.h"
#include "proto/fscc/metadata.h"

namespace cifsfuse::proto::smb1::commands {

// The codecs here wrap those for the structures that SMB1 shares with later dialects.
using namespace fscc;

// Of the two halves of a DOS time. The specification has the date first.
enum class DosOrder : bool { date_first, time_first };

// Three DOS times, two sizes and the attributes: SMB_INFO_STANDARD (MS-CIFS 2.2.8.3.1).
Metadata read_standard_info(Reader& in, ZoneBias zone, DosOrder order = DosOrder::date_first);
// The attributes, a UTIME and a size, as in the replies of OPEN_ANDX and QUERY_INFORMATION.
Metadata read_core_info(Reader& in, ZoneBias zone);

}  // namespace cifsfuse::proto::smb1::commands
