#include "cli/failure.h"

#include "base/log.h"

namespace cifsfuse::cli {

int exit_code_of(const std::function<void()>& work) {
    try {
        work();
        return exit_success;
    } catch (const AlreadyReported& failure) {
        return failure.exit_code;
    } catch (const UsageError& error) {
        log::error("{}", error.what());
        return exit_usage;
    } catch (const AdvisedError& error) {
        log::error("{}", error.what());
        log::info("{}", error.advice());
    } catch (const std::exception& error) {
        log::error("{}", error.what());
    }
    return exit_failure;
}

}  // namespace cifsfuse::cli
