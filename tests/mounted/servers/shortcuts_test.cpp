// Each optional request fails in each way, one at a time, under everyday work. The seed
// (--gtest_random_seed) orders that work, and picks the request from which on it fails.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <random>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

enum Trait : std::uint8_t {
    with_unix = 1 << 0,
    in_dfs = 1 << 1,
    // Its plain way says less, and so does not take over once it has worked.
    has_no_equal = 1 << 2,
    // Only a new connection takes back what was agreed on.
    is_agreed = 1 << 3,
};

struct Shortcut {
    const char* name;
    Selector selector;
    unsigned traits = 0;
};

void PrintTo(const Shortcut& shortcut, std::ostream* stream) {
    *stream << shortcut.name;
}

Selector at(Trans2 subcommand, std::uint16_t information) {
    return [=](const Exchange& exchange) {
        return exchange.message.is(subcommand) && exchange.message.level() == information;
    };
}

Selector posix_opens(std::uint16_t flags) {
    return [flags](const Exchange& exchange) {
        const Message& request = exchange.message;
        return at(Trans2::set_path, level::posix_open)(exchange) &&
               (request.get(request.datum(posix::open_flags)) &
                (posix::create | posix::directory)) == flags;
    };
}

bool has_dfs_path(const Exchange& exchange) {
    return exchange.message.has(header::flags2, header::dfs_path);
}

std::vector<Shortcut> shortcuts() {
    constexpr std::uint16_t full_size = 1007, unix_capabilities = 0x200, posix_space = 0x201;
    return {
        {"AllInfoByPath", at(Trans2::query_path, level::all)},
        {"AllInfoByHandle", at(Trans2::query_file, level::all)},
        {"IdByPath", at(Trans2::query_path, level::internal), has_no_equal},
        {"IdByHandle", at(Trans2::query_file, level::internal), has_no_equal},
        {"ListingWithIds", at(Trans2::find_first, level::list_id_full)},
        {"FullSpace", at(Trans2::query_fs, full_size)},
        {"NtOpen", requests_of(Op::nt_create)},
        {"TimesByPath", at(Trans2::set_path, level::basic)},
        {"TimesByHandle", at(Trans2::set_file, level::basic)},
        {"SizeByHandle", at(Trans2::set_file, level::end_of_file)},
        {"RenameByHandle", at(Trans2::set_file, level::rename)},
        {"NtHardLink", requests_of(Op::nt_rename), has_no_equal},
        {"ServerCopy", requests_of(NtTrans::ioctl), has_no_equal},
        {"Watch", requests_of(NtTrans::notify), has_no_equal},
        {"DfsPath", has_dfs_path, in_dfs},
        {"UnixCapabilities", at(Trans2::query_fs, unix_capabilities), with_unix | has_no_equal},
        {"UnixInfoByPath", at(Trans2::query_path, level::unix_basic),
         with_unix | has_no_equal | is_agreed},
        {"UnixInfoByHandle", at(Trans2::query_file, level::unix_basic), with_unix},
        {"UnixListing", at(Trans2::find_first, level::unix_listing), with_unix},
        {"UnixSpace", at(Trans2::query_fs, posix_space), with_unix},
        {"UnixChangeByHandle", at(Trans2::set_file, level::unix_basic), with_unix},
        {"UnixHardLink", at(Trans2::set_path, level::unix_hard_link), with_unix},
        {"UnixReplace", at(Trans2::set_path, level::rename), with_unix},
        {"PosixOpen", posix_opens(0), with_unix},
        {"PosixCreate", posix_opens(posix::create), with_unix},
        {"PosixMkdir", posix_opens(posix::create | posix::directory), with_unix},
        {"PosixUnlink", at(Trans2::set_path, level::posix_unlink), with_unix},
    };
}

// The request is carried out, and its reply holds nothing.
void empty_the_reply(Exchange& exchange) {
    if (exchange.message.is_transaction()) {
        exchange.on_transaction([](Transaction& reply) { reply = {}; });
    } else {
        exchange.on_reply([](Passage& reply) {
            reply.link.to_client(reply.message.with_body({}, {}));
            reply.fate = Passage::Fate::drop;
        });
    }
}

struct Way {
    const char* name;
    Quirk action;
    bool also_after_success;
    std::size_t most_connections;
    const char* excuse = "not supported";  // where there is no plain way
};

// NT_CREATE_ANDX has two uses, and a request without a plain way is tried twice.
const std::array ways{
    Way{"refused", refusal(status::not_supported), true, 1},
    Way{"invalid parameter", refusal(status::invalid_parameter), true, 1},
    Way{"unknown status", refusal(0xC0DE0001), true, 1},
    Way{"denied", refusal(status::access_denied), false, 1, "Permission denied"},
    Way{"malformed", empty_the_reply, true, 3},
    Way{"hang-up", cut_at_request(), true, 5},
    Way{"no answer", drop_request(), false, 3},
};

struct Job {
    const char* script;
    const char* check;  // on the server's disk
};

const std::array jobs{
    Job{"mkdir -p t/u; echo 1 > t/u/a; cp t/u/a t/b; [ $(find t -type f | wc -l) = 2 ]",
        "cmp t/u/a t/b"},
    Job{"sed -i s/old/new/ doc; sed -i s/new/newer/ doc; grep -qx newer doc", "grep -qx newer doc"},
    Job{"echo 123456 > cut; truncate -s 3 cut; truncate -s 5 cut; truncate -s 2 cut",
        "[ $(cat cut) = 12 ]"},
    Job{"exec 3>> log; echo 1 >&3; echo 2 >> log; mv log log.1; echo 3 >&3",
        "[ \"$(xargs < log.1)\" = '1 2 3' ]"},
    Job{"touch -d @1000000000 dated folder; echo 1 > $TMP/c; chmod 444 $TMP/c;"
        "touch -d @1000000000 $TMP/c; cp -p $TMP/c c; [ $(stat -c %A c | cut -c3) = - ]",
        "[ $(stat -c %Y dated folder c | sort -u) = 1000000000 ]"},
    Job{"rm -r gone; ! rmdir full 2> /dev/null; [ ! -e missing ]", "[ ! -e gone -a -e full/f ]"},
    Job{"for n in 1 2 3; do ln linked link$n 2> $TMP/e || grep -q \"$EXCUSE\" $TMP/e; done",
        "[ $(stat -c %h linked) = $(ls link* | wc -l) ]"},
    Job{"[ $(stat -f -c %b .) -gt 0 ]; [ $(stat -c %s big) = 5000000000 ]; tail -c1 big > "
        "/dev/null",
        "[ $(stat -c %s big) = 5000000000 ]"},
};

constexpr const char* setting_up =
    "rm -rf ./*; mkdir folder gone full; echo old > doc; touch dated gone/{1,2,3} full/f linked;"
    "truncate -s 5000000000 big";

Quirk from_nth_on(std::size_t n, Selector selector, Quirk action, Tally struck) {
    return on_each(std::move(selector), [=, seen = Tally()](Exchange& exchange) {
        if (seen.add() < n) return;
        struck.add();
        action(exchange);
    });
}

class Shortcuts : public testing::TestWithParam<Shortcut> {};

TEST_P(Shortcuts, EverydayWorkGoesOnWhateverBecomesOfOne) {
    const Shortcut& shortcut = GetParam();
    Testbed bed({.global = shortcut.traits & with_unix ? "unix extensions = yes" : "",
                 .share = shortcut.traits & in_dfs ? "msdfs root = yes" : ""});
    std::mt19937 random(GTEST_FLAG_GET(random_seed) + std::string_view(shortcut.name).size());
    for (const Way& way : ways) {
        const bool later = way.also_after_success && !(shortcut.traits & has_no_equal);
        const std::size_t first = later ? 1 + random() % 2 : 1;
        SCOPED_TRACE(std::string(way.name) + ", from request " + std::to_string(first));
        shell(bed.disk(), setting_up).check();
        std::vector<Job> work(jobs.begin(), jobs.end());
        std::ranges::shuffle(work, random);

        const Tally struck;
        const auto quirk = bed.relay.add(from_nth_on(first, shortcut.selector, way.action, struck));
        const std::size_t connections = bed.relay.connections();
        {
            const Mount mount = bed.mount("nolease");
            for (const Job& job : work) {
                const Outcome outcome =
                    shell(mount.top(), "TMP=" + scratch_folder().path + "; EXCUSE='" + way.excuse +
                                           "';" + job.script);
                EXPECT_EQ(outcome.status, 0) << job.script << '\n' << outcome.output;
            }
        }
        bed.relay.remove(quirk);
        for (const Job& job : work) EXPECT_EQ(shell(bed.disk(), job.check).status, 0) << job.check;
        EXPECT_EQ(shell(bed.disk(), "find . -name '~*'").check(), "");
        EXPECT_TRUE(struck.count() > 0 || first > 1) << "the work does not use this request";
        EXPECT_LE(bed.relay.connections() - connections,
                  way.most_connections + (shortcut.traits & is_agreed ? 1 : 0));
    }
}

INSTANTIATE_TEST_SUITE_P(, Shortcuts, testing::ValuesIn(shortcuts()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace cifsfuse::test
