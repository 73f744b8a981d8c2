// Asks a person for a login until it works, and keeps it if they wish.
#pragma once

#include "base/task.h"
#include "cli/desktop/dialog.h"
#include "proto/api/settings.h"

namespace cifsfuse::cli {

struct Prompt {
    proto::Location location;
    proto::ClientSettings settings;  // to check an answer with
    proto::Credentials account;      // a user name here is not asked for
    bool may_offer_older_login = true;
};

// Credentials that the server has accepted. Nothing after a cancel or three failures.
Task<std::optional<proto::Credentials>> prompt_for_login(Dialog dialog, Prompt prompt);

}  // namespace cifsfuse::cli
