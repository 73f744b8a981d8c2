#include <algorithm>

#include "cli/commands/mount_settings.h"
#include "cli/options/changes.h"
#include "cli/options/table.h"
#include "cli/options/values.h"
#include "cli/words.h"
#include "proto/api/times.h"
#include "usage.h"

namespace cifsfuse::cli {
namespace {

using proto::NameMapping;
using proto::Security;
using test::Names;

std::string refusal_of(std::string_view list) {
    return usage_error([&] { options_from(list); });
}

fuse::MountSettings mounted_by(MountingUser caller, std::string_view list) {
    return mount_settings({.options = options_from(list)}, caller);
}

TEST(Options, AnOldFstabLineIsUnderstood) {
    const Options options = options_from(
        "rw,noatime,user,_netdev,nofail,x-systemd.automount,comment=x,vers=1.0,sec=ntlmi,"
        "username=OFFICE\\ann,password=secret,iocharset=utf8,uid=1000,gid=root,file_mode=0664,"
        "dir_mode=775,nounix,noserverino,nobrl,rsize=61440,wsize=0,cache=loose,port=139");
    EXPECT_EQ(options.identity.user, "ann");
    EXPECT_EQ(options.identity.domain, "OFFICE");
    EXPECT_EQ(revealed(options.identity.password), "secret");
    EXPECT_EQ(options.client.server.login.security, Security::ntlm);
    EXPECT_TRUE(options.client.server.login.require_signing);
    EXPECT_EQ(options.client.server.port, 139);
    EXPECT_EQ(options.uid, 1000U);
    EXPECT_EQ(options.gid, 0U);
    EXPECT_EQ(options.cache.ownership.file_mode, 0664U);
    EXPECT_EQ(options.cache.ownership.dir_mode, 0775U);
    EXPECT_EQ(options.cache.mode, cache::CacheMode::loose);
    EXPECT_EQ(options.client.share.read_size, 61440U);
    EXPECT_FALSE(options.client.share.write_size);
    EXPECT_FALSE(options.client.share.unix_extensions);
    EXPECT_FALSE(options.client.share.server_ids);
    EXPECT_FALSE(options.server_locks);
}

TEST(Options, ALaterOptionOverridesAnEarlierOne) {
    const Options options =
        parse_options({Secret("nounix,hard,ro,actimeo=7"), Secret("unix,soft,rw,acdirmax=0.5")});
    EXPECT_TRUE(options.client.share.unix_extensions);
    EXPECT_EQ(options.client.server.timeout, 30s);
    EXPECT_EQ(options.kernel.at("rw"), "rw");
    EXPECT_EQ(options.cache.file_timeout, 7s);
    EXPECT_EQ(options.cache.directory_timeout, 500ms);
}

TEST(Options, HardMeansNoTimeoutInAnyOrder) {
    EXPECT_FALSE(options_from("hard,timeout=5").client.server.timeout);
    EXPECT_EQ(options_from("timeout=5,hard,soft").client.server.timeout, 5s);
}

TEST(Options, SigningOnceAskedForStays) {
    EXPECT_TRUE(options_from("sign,sec=ntlmssp").client.server.login.require_signing);
    EXPECT_FALSE(options_from("sec=ntlmssp").client.server.login.require_signing);
}

TEST(Options, EachMappingTurnsOffOnlyItself) {
    EXPECT_EQ(options_from("nomapchars").client.share.mapping, NameMapping::posix);
    EXPECT_EQ(options_from("nomapposix").client.share.mapping, NameMapping::none);
    EXPECT_EQ(options_from("mapchars,nomapposix").client.share.mapping, NameMapping::sfu);
}

TEST(Options, SizesTakeUnits) {
    EXPECT_EQ(options_from("cache_size=512k").cache.cache_size, 512U << 10);
    EXPECT_EQ(options_from("cache_size=64MiB").cache.cache_size, 64U << 20);
    EXPECT_EQ(options_from("cache_size=1G").cache.cache_size, 1U << 30);
}

TEST(Options, ASnapshotIsATokenOrANumberAndReadOnly) {
    const Options options = options_from("snapshot=@GMT-2024.03.01-12.00.00,rw");
    EXPECT_EQ(options.client.share.snapshot, proto::FileTime(1'709'294'400s));
    EXPECT_EQ(options.kernel.at("rw"), "ro");
    EXPECT_EQ(proto::snapshot_token(parse_snapshot("133537680000000000")),
              "@GMT-2024.03.01-12.00.00");
}

TEST(Options, ABadValueIsNamed) {
    for (const char* option : {"port=abc",
                               "port=65536",
                               "port=",
                               "timeout=0",
                               "timeout=-1",
                               "timeout=nan",
                               "retry=1e9",
                               "echo_interval=601",
                               "cache_size=12X",
                               "cache_size=1",
                               "cache_size=99999999999999G",
                               "file_mode=0999",
                               "dir_mode=17777",
                               "uid=no such user",
                               "gid=-1",
                               "uid=4294967295",
                               "ip=nas",
                               "servern=SIXTEEN-LETTERS-",
                               "sec=ntlmv3",
                               "sec=plaini",
                               "cache=yes",
                               "codepage=12345",
                               "snapshot=@GMT-2024.02.31-12.00.00",
                               "snapshot=0",
                               "credentials="}) {
        EXPECT_PRED2(contains, refusal_of(option), option);
    }
    EXPECT_PRED2(contains, refusal_of("port"), "needs a value");
    EXPECT_PRED2(contains, refusal_of("ro=0"), "takes no value");
}

TEST(Options, APromiseThatCannotBeKeptIsRefusedEvenWhenSloppy) {
    for (const std::string name :
         {"multiuser", "cifsacl", "persistenthandles", "multichannel", "rdma", "compress"}) {
        EXPECT_PRED2(contains, refusal_of("sloppy," + name), name);
    }
    EXPECT_PRED2(contains, refusal_of("sloppy,vers=4"), "3.1.1");
    EXPECT_PRED2(contains, refusal_of("iocharset=cp1251"), "codepage=");
}

TEST(Options, AnUnknownOptionSuggestsTheNearest) {
    EXPECT_PRED2(contains, refusal_of("usernme=x"), "'usernme'; did you mean 'username'");
    EXPECT_PRED2(contains, refusal_of("password=x,udi=1"), "did you mean 'uid'");
    EXPECT_PRED2(contains, refusal_of("Domain=x"), "did you mean 'domain'");
    EXPECT_FALSE(contains(refusal_of("frobnicate"), "did you mean"));
    EXPECT_TRUE(options_from("frobnicate,guest,sloppy").guest);
    EXPECT_TRUE(parse_options({Secret("frobnicate,guest")}, Unknown::skip).guest);
}

TEST(Options, ASuggestionNeverMeansSomethingElse) {
    for (const char* option :
         {"umask=022", "mask=022", "nosign", "noseal", "noguest", "nocache", "pid=1", "noauth",
          "timeo=600", "nomfsymlinks", "case=lower", "user_id=0", "nouid", "nonocase", "nouuid",
          "nonoperm", "nosetuid"}) {
        EXPECT_FALSE(contains(refusal_of(option), "did you mean")) << refusal_of(option);
    }
    EXPECT_PRED2(contains, refusal_of("umask=027"), "file_mode=0750,dir_mode=0750");
    EXPECT_PRED2(contains, refusal_of("nocache"), "cache=none");
    EXPECT_PRED2(contains, refusal_of("nosiud"), "did you mean 'nosuid'");
    EXPECT_PRED2(contains, refusal_of("NoExec"), "did you mean 'noexec'");
}

TEST(Options, ObsoleteOnesHaveTheirNearestMeaning) {
    const Options options =
        options_from("password=x,nonempty,directio,nounicode,codepage=unicode,lfs,ttl=2500,krb");
    EXPECT_EQ(options.cache.mode, cache::CacheMode::none);
    EXPECT_TRUE(options.client.server.unicode);
    EXPECT_EQ(options.client.server.code_page, "850");
    EXPECT_EQ(options.cache.file_timeout, 2500ms);
    EXPECT_EQ(options.client.server.login.security, Security::krb5);
    EXPECT_EQ(options_from("directio,strictcache").cache.mode, cache::CacheMode::strict);
}

TEST(Options, APasswordMayHoldCommasAndPercentSigns) {
    EXPECT_EQ(revealed(options_from("password=a,,b=c,,,ro").identity.password), "a,b=c,");
    EXPECT_EQ(revealed(options_from("password=,ro").identity.password), "");
    EXPECT_EQ(revealed(options_from("user=ann%5%,ro").identity.password), "5%");
    EXPECT_EQ(revealed(options_from(R"(pass="a,b",ro)").identity.password), R"("a,b")");
}

TEST(Options, AMessageNeverQuotesAPassword) {
    for (const char* list : {"password=my,hunter2", "user=ann%my,hunter2", "pasword=hunter2"}) {
        EXPECT_FALSE(contains(refusal_of(list), "hunter2")) << list;
    }
}

TEST(Options, NoNameIsInTheTableTwice) {
    std::vector<std::string_view> names;
    for (const OptionSpec& spec : option_table())
        std::ranges::copy(split(spec.names, " "), std::back_inserter(names));
    std::ranges::sort(names);
    EXPECT_EQ(std::ranges::adjacent_find(names), names.end());
}

TEST(Options, EveryCompleteSuggestionIsAccepted) {
    const auto words = option_completions();
    EXPECT_EQ(std::ranges::count(words, "sec=lanman"), 1);
    for (const std::string& word : words) {
        if (word.ends_with('=')) continue;
        EXPECT_NO_THROW(options_from(word)) << word;
    }
}

Names changed_by(std::string_view remount, std::string_view mount) {
    const std::vector lists{Secret(remount)};
    return changed_options(with_defaults(options_from(mount), {0, 0}), split_options(lists));
}

TEST(Remount, ComparesMeaningsAndNotSpellings) {
    const std::string line = "user=ann,credentials=/c,pass=x,fmask=644,hard,timeout=5,noexec,exec";
    EXPECT_EQ(changed_by(line + ",ro,remount", line), Names{});
    EXPECT_EQ(changed_by("file_mode=0644,uid=root,async,allow_other,nosuid,noatime", line),
              Names{});
    EXPECT_EQ(changed_by(line + ",gid=7,suid", line), (Names{"gid", "suid"}));
}

// Fails for a new option until changes.cpp compares its field.
TEST(Remount, NoticesAChangeOfEveryOption) {
    const Names inert{"ro rw", "remount", "vers ver", "iocharset"};
    for (const OptionSpec& spec : option_table()) {
        if (spec.apply == nullptr || std::ranges::count(inert, spec.names) > 0) continue;
        bool noticed = false;
        for (const std::string_view name : split(spec.names, " ")) {
            for (const char* value : {"", "=437", "=1M", "=none", "=::1", "=133537680000000000"}) {
                const std::string option = std::string(name) + value;
                try {
                    noticed |= !changed_by(option, "cache=loose").empty();
                } catch (const UsageError&) {
                    continue;  // not its kind of value
                }
            }
        }
        EXPECT_TRUE(noticed) << spec.names;
    }
}

TEST(MountSettings, RootMountsForEveryoneWithPermissionsEnforced) {
    EXPECT_EQ(mounted_by({0, 0}, "").kernel_options,
              (Names{"allow_other", "nodev", "nosuid", "default_permissions"}));
    EXPECT_EQ(mounted_by({0, 0}, "noperm,noexec,exec,suid,ro").kernel_options,
              (Names{"allow_other", "nodev", "exec", "ro", "suid"}));
    EXPECT_EQ(mounted_by({1000, 100}, "").kernel_options,
              (Names{"nodev", "nosuid", "default_permissions"}));
}

TEST(MountSettings, OwnersAreForcedWhenGivenOrWhenAUserMounts) {
    EXPECT_FALSE(mounted_by({0, 0}, "").cache.ownership.force_uid);
    EXPECT_TRUE(mounted_by({0, 0}, "uid=7").cache.ownership.force_uid);
    EXPECT_FALSE(mounted_by({0, 0}, "uid=7").cache.ownership.force_gid);
    EXPECT_FALSE(mounted_by({0, 0}, "noforceuid,uid=7").cache.ownership.force_uid);

    const cache::Ownership user = mounted_by({1000, 100}, "").cache.ownership;
    EXPECT_EQ(user.uid, 1000U);
    EXPECT_EQ(user.gid, 100U);
    EXPECT_TRUE(user.force_uid && user.force_gid);
}

TEST(Options, WhatTheFirstReleaseIgnoredIsClampedOrSkipped) {
    const auto credits = [](const std::string& value) {
        return options_from("max_credits" + value).client.server.max_credits;
    };
    EXPECT_EQ(credits("=64000"), 60'000U);
    EXPECT_EQ(credits("=99999999999999999999999"), 60'000U);
    EXPECT_EQ(credits("=0"), 20U);
    EXPECT_EQ(credits("=500"), 500U);
    for (const char* value : {"", "=", "=-1", "=many"}) EXPECT_EQ(credits(value), 1024U) << value;
    EXPECT_EQ(options_from("handletimeout=1000000").client.share.handle_timeout, 960s);
    EXPECT_EQ(options_from("handletimeout=5,handletimeout=1m").client.share.handle_timeout, 5ms);
}

TEST(Options, EveryOptionThatTheFirstReleaseIgnoredTakesAnyValue) {
    for (const std::string_view name : split(
             "defaults auto noauto users nouser owner group nofail _netdev comment sloppy atime "
             "noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime "
             "nolazytime iversion noiversion dirsync mand nomand silent loud intr nointr "
             "nosharesock noblocksend noautotune tcpnodelay retrans bsize rasize fsc locallease "
             "rwpidforward dynperm nodynperm acl noacl nocifsacl nosfu nosparse ignore_signature "
             "signloosely upcall_target unc target path prefixpath reparse nbsessinit nonbsessinit "
             "esize min_enc_offload handletimeout handlecache nohandlecache max_cached_dirs "
             "max_credits noresilienthandles nopersistenthandles nomultichannel",
             " ")) {
        for (const char* value : {"", "=", "=1", "=junk", "=99999999999"})
            EXPECT_NO_THROW(options_from(std::string(name) + value)) << name << value;
    }
}

TEST(Options, WhatTheFirstReleaseSkippedWhenSloppyIsStillSkipped) {
    for (const std::string option : {"ask=1", "krb=5", "directio=1", "strictcache=1", "ttl=soon"}) {
        EXPECT_NO_THROW(options_from("sloppy," + option)) << option;
        EXPECT_PRED2(contains, refusal_of(option), option.substr(0, 3));
    }
}

TEST(Options, ASizeBeyondTheAddressSpaceIsCutDown) {
    const std::uint64_t gib = 1 << 30;
    EXPECT_EQ(options_from("cache_size=4G").cache.cache_size, sizeof(void*) == 4 ? gib : 4 * gib);
    EXPECT_EQ(options_from("cache_size=8000000000G").cache.cache_size, SIZE_MAX / 4 + 1);
}

}  // namespace
}  // namespace cifsfuse::cli
