#include "everyday.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>

namespace cifsfuse::test {
namespace {

constexpr unsigned dos_server = long_names | windows_rules | full_service;
constexpr unsigned nt_server = dos_server | all_of_unicode | large_files;

constexpr std::array<ServerKind, 19> kinds{{
    {"Samba", nt_server, [] { return Personality{}; }},
    {"SambaUnix", nt_server & ~windows_rules,
     [] { return Personality{.global = "unix extensions = yes"}; }},
    {"SambaSigned", nt_server, [] { return Personality{.global = "server signing = required"}; }},
    {"Lanman21", dos_server, [] { return samba_with_dialect("LANMAN2.1"); }},
    {"Lanman20", dos_server, [] { return samba_with_dialect("LM1.2X002"); }},
    {"Lanman10", dos_server & ~long_names, [] { return samba_with_dialect("LANMAN1.0"); }},
    {"Windows98", dos_server, windows_98},
    {"WindowsNt4", nt_server, windows_nt4},
    {"WindowsXp", nt_server, windows_xp},
    {"Windows2008", nt_server, windows_2008_r2},
    {"OddRouter", nt_server, odd_router},
    {"Samba30", nt_server & ~windows_rules, samba_3_0},
    {"JFileServer", nt_server & ~full_service, jfileserver},
    {"Windows95", dos_server, windows_95},
    {"Impacket", long_names | all_of_unicode, nullptr},
    {"Smb202", nt_server, samba_2_0_2},
    {"Smb21", nt_server, samba_2_1},
    {"Sealed", nt_server, samba_sealed},
    {"ImpacketSmb2", long_names | all_of_unicode | large_files, nullptr, Impacket::Smb2::yes},
}};

auto kinds_with(unsigned abilities) {
    std::vector<ServerKind> chosen;
    std::copy_if(kinds.begin(), kinds.end(), std::back_inserter(chosen),
                 [&](const ServerKind& kind) { return (kind.abilities & abilities) == abilities; });
    return testing::ValuesIn(chosen);
}

// Each is started when a test first needs it.
class SharedServers : public testing::Environment {
public:
    const Folder& disk(const ServerKind& kind) {
        return kind.personality ? testbed(kind).disk() : impacket(kind).disk();
    }
    Mount mount(const ServerKind& kind) {
        return kind.personality ? testbed(kind).mount() : Mount(impacket(kind).endpoint());
    }
    void TearDown() override {
        testbeds_.clear();
        impackets_.clear();
    }

private:
    Testbed& testbed(const ServerKind& kind) {
        return testbeds_.try_emplace(kind.name, kind.personality()).first->second;
    }
    Impacket& impacket(const ServerKind& kind) {
        return impackets_.try_emplace(kind.name, Endpoint(), kind.impacket_smb2).first->second;
    }

    std::map<std::string, Testbed> testbeds_;
    std::map<std::string, Impacket> impackets_;
};

auto* const servers =
    static_cast<SharedServers*>(testing::AddGlobalTestEnvironment(new SharedServers));

}  // namespace

void PrintTo(const ServerKind& kind, std::ostream* stream) {
    *stream << kind.name;
}

void Everyday::SetUp() {
    disk_ = servers->disk(GetParam());
    for (const auto& name : names_in(disk_.path)) std::filesystem::remove_all(disk_ / name);
}

const Folder& Everyday::here() {
    // A Mount cannot move, which rules out make_unique.
    // NOLINTNEXTLINE(modernize-make-unique)
    if (!mount_) mount_.reset(new Mount(servers->mount(GetParam())));
    return mount_->top();
}

std::string Everyday::script(const std::string& commands) {
    return shell(here(), commands).check();
}

bool Everyday::disk_comes_to_hold(const Names& names) const {
    if (eventually([&] { return names_in(disk_.path) == names; })) return true;
    ADD_FAILURE() << "the server has " << testing::PrintToString(names_in(disk_.path));
    return false;
}

INSTANTIATE_TEST_SUITE_P(, Everyday, kinds_with(0), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, EverydayLongNames, kinds_with(long_names),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, EverydayUnicode, kinds_with(all_of_unicode),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, EverydayWindowsRules, kinds_with(windows_rules),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, EverydayFullService, kinds_with(full_service),
                         testing::PrintToStringParamName());

}  // namespace cifsfuse::test
