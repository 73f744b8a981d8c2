// Takes the place of keyring.cpp in a build without libsecret.
#include "cli/failure.h"
#include "cli/passwords/keyring.h"

namespace cifsfuse::cli::keyring {

void require() {
    throw Error(ENOTSUP, "this build has no keyring: libsecret was missing when it was made");
}

std::optional<proto::Credentials> find(const std::string& /*server*/, const std::string& /*user*/,
                                       Unlock /*unlock*/) {
    return std::nullopt;
}

bool try_store(const std::string& /*server*/, const proto::Credentials& /*credentials*/) {
    return false;
}

int run_helper(std::span<char* const> /*arguments*/) {
    return exit_failure;
}

void store(const std::string& /*server*/, const proto::Credentials& /*credentials*/) {
    require();
}

std::size_t remove(const std::string& /*server*/, const std::string& /*user*/) {
    require();
    return 0;
}

}  // namespace cifsfuse::cli::keyring
