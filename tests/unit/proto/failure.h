#pragma once

#include <functional>

#include "base/error.h"

namespace cifsfuse {

// The Error that `steps` throw, or one with code 0.
inline Error failure_of(const std::function<void()>& steps) {
    try {
        steps();
    } catch (const Error& error) {
        return error;
    }
    return {0, "no failure"};
}

}  // namespace cifsfuse
