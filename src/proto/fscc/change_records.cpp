#include "proto/fscc/change_records.h"

#include "proto/fscc/information.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::fscc {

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

std::optional<std::vector<ChangeRecord>> decode_change_records(ByteView data) {
    std::vector<ChangeRecord> records;
    for (Reader in : chained_records(data)) {
        const Change::Kind kind = kind_of(in.get<NotifyAction>());
        // UTF-16 even where the connection is not.
        auto path = TextCodec::utf16().decode(in.take(in.u32()));
        if (!path) return std::nullopt;
        records.push_back({kind, std::move(*path)});
    }
    return records;
}

}  // namespace cifsfuse::proto::fscc
