// The everyday file suite: what ordinary programs do, against every kind of server.
//
// The tests of one kind share a server. Each starts with an empty share and mounts it at first use,
// so what it puts on the server's disk before that is simply there, not a change to be noticed.
#pragma once

#include <gtest/gtest.h>

#include <iosfwd>
#include <memory>

#include "support/testbed.h"

namespace cifsfuse::test {

// What a kind of server may lack.
enum Ability : std::uint8_t {
    long_names = 1 << 0,
    all_of_unicode = 1 << 1,
    large_files = 1 << 2,
    windows_rules = 1 << 3,  // ignores case, forbids some characters, has attributes and no modes
    full_service = 1 << 4,   // shortens files, keeps attributes and locks ranges
};

struct ServerKind {
    const char* name;
    unsigned abilities;
    Personality (*personality)();  // none for impacket
    Impacket::Smb2 impacket_smb2 = Impacket::Smb2::no;
};
void PrintTo(const ServerKind& kind, std::ostream* stream);

class Everyday : public testing::TestWithParam<ServerKind> {
protected:
    void SetUp() override;

    [[nodiscard]] static bool server_has(Ability ability) { return GetParam().abilities & ability; }

    [[nodiscard]] const Folder& disk() const { return disk_; }
    [[nodiscard]] const Folder& here();
    // The next here() mounts again and so has nothing cached.
    void unmount() { mount_.reset(); }
    // Runs a script at the top of the mount. Throws if it fails.
    std::string script(const std::string& commands);
    [[nodiscard]] bool disk_comes_to_hold(const Names& names) const;

private:
    Folder disk_;
    std::unique_ptr<Mount> mount_;
};

// The same, for the kinds that have an ability.
class EverydayLongNames : public Everyday {};
class EverydayUnicode : public Everyday {};
class EverydayWindowsRules : public Everyday {};
class EverydayFullService : public Everyday {};

}  // namespace cifsfuse::test
