// A bridge, 10.78.0.1/24, that joins network namespaces of the test's own.
#pragma once

#include <string>

#include "support/files.h"

namespace cifsfuse::test {

class Lan {
public:
    Lan();
    Lan(const Lan&) = delete;
    Lan& operator=(const Lan&) = delete;
    ~Lan();

    // In a namespace of that name.
    void add_host(const std::string& name, const std::string& address) const;
    // Link-local addresses can be used only once they are known to be unique.
    void await_ipv6(const std::string& name) const;
    // Packets for it vanish, and not even ARP gives that away.
    void unplug(const std::string& address) const;

private:
    Folder scratch_ = scratch_folder();
};

}  // namespace cifsfuse::test
