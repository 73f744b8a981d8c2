// WS-Discovery, by which Windows machines make themselves known now that NetBIOS is mostly off.
#pragma once

#include "base/loop.h"
#include "proto/net/local_host.h"

namespace cifsfuse::proto::wsd {

// The computers that give their names within `limit`, for all of which it blocks.
[[nodiscard]] std::vector<LocalHost> survey(Duration limit);

}  // namespace cifsfuse::proto::wsd
