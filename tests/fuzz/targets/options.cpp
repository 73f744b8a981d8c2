// What a user writes: options, sources and credentials files.
#include "cli/options/options.h"

#include "cli/options/source.h"
#include "cli/passwords/credentials_file.h"
#include "fuzz/target.h"

namespace cifsfuse::fuzz {

using namespace proto;

namespace {

std::vector<Bytes> text_seeds(std::initializer_list<std::string_view> texts) {
    std::vector<Bytes> seeds;
    for (const std::string_view text : texts) seeds.emplace_back(text.begin(), text.end());
    return seeds;
}

std::vector<Bytes> credentials_seeds() {
    std::vector<Bytes> seeds = text_seeds({"username=ann\npassword=a,b\ndomain=HOME\n",
                                           "\xEF\xBB\xBF# note\r\nUser = HOME\\ann\r\npass=\"x\""});
    seeds.push_back(utf16("\uFEFFuser=jürgen\r\npassword=📷\r\n"));
    return seeds;
}

}  // namespace

Parsers option_parsers() {
    return {
        // Looking for the nearest name is slow, so only a short seed is spent on it.
        {"options", [](ByteView input) { return cli::parse_options({Secret(as_text(input))}); },
         text_seeds({"ro"})},
        {"sloppy options",
         [](ByteView input) {
             return cli::parse_options({Secret(as_text(input))}, cli::Unknown::skip);
         },
         text_seeds({"user=HOME\\ann%pw,password=a,,b,sec=ntlmv2i,port=139,ip=10.0.0.1,servern=NAS",
                     "uid=0,gid=0,file_mode=0644,dir_mode=0755,ro,noperm,x-systemd.automount",
                     "cache=loose,cache_size=64M,actimeo=3,rsize=4096,timeout=5,codepage=437",
                     "snapshot=@GMT-2024.03.01-12.00.00,vers=1.0,iocharset=utf8,nounix"})},
        {"source", [](ByteView input) { return cli::parse_source(as_text(input)); },
         text_seeds({"//nas/data/a b", R"(\\nas\data)", "//", "smb://HOME;ann@[::1]:139/d%20a/x"})},
        {"credentials file", [](ByteView input) { return cli::parse_credentials(as_text(input)); },
         credentials_seeds()},
        {"password file", [](ByteView input) { return cli::password_line(as_text(input)); },
         credentials_seeds()},
    };
}

}  // namespace cifsfuse::fuzz
