#include "proto/session/facts.h"

namespace cifsfuse::proto {

std::string_view name_of(Dialect dialect) {
    switch (dialect) {
        case Dialect::lanman1:
            return "LANMAN 1.0";
        case Dialect::lanman2:
            return "LANMAN 2.0";
        case Dialect::lanman21:
            return "LANMAN 2.1";
        case Dialect::nt:
            break;
    }
    return "NT LM 0.12";
}

}  // namespace cifsfuse::proto
