// A unique_ptr for a C library's object, with the function that releases it.
#pragma once

#include <memory>

namespace cifsfuse {

template <auto release>
struct Releaser {
    void operator()(auto* object) const { release(object); }
};

template <class T, auto release>
using Owned = std::unique_ptr<T, Releaser<release>>;

}  // namespace cifsfuse
