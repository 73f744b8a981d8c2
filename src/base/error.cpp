#include "base/error.h"

#include <system_error>

namespace cifsfuse {

Error::Error(int code) : Error(code, std::generic_category().message(code)) {}

Error system_failure(const std::string& action) {
    const int code = errno;
    return {code, action + ": " + std::generic_category().message(code)};
}

Error failed_step(const std::string& step, const Error& error) {
    return {error.code(), step + ": " + error.what(), error.cause(), error.status()};
}

}  // namespace cifsfuse
