// Extended attributes, and what else is reached through them.
#include <gtest/gtest.h>
#include <sys/xattr.h>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

std::string attribute_of(const std::string& path, const char* name) {
    std::string value(65536, '\0');
    value.resize(checked(getxattr(path.c_str(), name, value.data(), value.size()), name));
    return value;
}

int set_attribute(const std::string& path, const char* name, const std::string& value,
                  int flags = 0) {
    return error_of(setxattr(path.c_str(), name, value.data(), value.size(), flags));
}

std::string attribute_names(const std::string& path) {
    std::string names(65536, '\0');
    names.resize(checked(listxattr(path.c_str(), names.data(), names.size()), "listxattr"));
    return names;
}

using UserAttributes = DialectTest;
INSTANTIATE_TEST_SUITE_P(, UserAttributes,
                         testing::Values(NamedServer{"WindowsXp", windows_xp}, on_sealed),
                         testing::PrintToStringParamName());
using Attributes = DialectTest;
INSTANTIATE_TEST_SUITE_P(, Attributes, each_family(), testing::PrintToStringParamName());

TEST_P(UserAttributes, AreStoredOnTheServer) {
    Testbed bed(with_attribute_store(server()));
    const Mount mount = bed.mount("user_xattr");
    const std::string file = mount / "f";
    const std::string large = random_bytes(20'000);
    write_file(file, "x");
    EXPECT_EQ(set_attribute(file, "user.tag", "blue", XATTR_REPLACE), ENODATA);
    EXPECT_EQ(set_attribute(file, "user.tag", "blue", XATTR_CREATE), 0);
    EXPECT_EQ(set_attribute(file, "user.tag", "red", XATTR_CREATE), EEXIST);
    EXPECT_EQ(set_attribute(file, "user.tag", ""), EOPNOTSUPP);
    EXPECT_EQ(set_attribute(file, "user.large", large), 0);

    const Mount other = bed.mount("user_xattr");
    EXPECT_EQ(attribute_of(other / "f", "user.tag"), "blue");
    EXPECT_EQ(difference(attribute_of(other / "f", "user.large"), large), "");
    checked(removexattr(file.c_str(), "user.large"), "removexattr");
    EXPECT_EQ(error_of(removexattr(file.c_str(), "user.large")), ENODATA);
    EXPECT_EQ(attribute_names(file), std::string("user.tag") + '\0');
}

TEST_P(Attributes, DosOnesAndStreamsSurviveChmodAndOverwriting) {
    Testbed bed(with_attribute_store(server()));
    bed.samba.put("f", "text");
    bed.samba.put("f:note", "in a stream");
    const Mount mount = bed.mount("user_xattr");
    const std::string file = mount / "f";
    constexpr std::uint64_t year_2001 = 126444736000000000;
    EXPECT_EQ(set_attribute(file, "user.cifs.dosattrib", smb::number(smb::attribute::hidden, 4)),
              0);
    EXPECT_EQ(set_attribute(file, "user.cifs.creationtime", smb::number(year_2001, 8)), 0);
    EXPECT_EQ(set_attribute(file, "user.cifs.dosattrib", "x"), EINVAL);
    shell(mount.top(), "echo new > f; chmod a-w f").check();

    EXPECT_EQ(attribute_of(file, "user.cifs.dosattrib")[0] & 0x7,
              smb::attribute::hidden | smb::attribute::read_only);
    EXPECT_EQ(attribute_of(file, "user.cifs.creationtime"), smb::number(year_2001, 8));
    EXPECT_TRUE(contains(attribute_names(file), "user.stream.note"));
    EXPECT_EQ(attribute_of(file, "user.stream.note"), "in a stream");
    EXPECT_EQ(error_from([&] { attribute_of(file, "user.stream.none"); }), ENODATA);
}

TEST(AttributesOnWindows, AnAclIsReadAndWritten_W45_W59) {
    Testbed bed(windows_xp());
    for (const char* name : {"private", "open"}) write_file(bed.disk() / name, "x");
    shell(bed.disk(), "chmod 600 private; chmod 666 open").check();
    constexpr std::uint32_t buffer_too_small = 0xC0000023;
    const auto query_security = static_cast<smb::NtTrans>(6);
    bed.relay.add(on_nth(1, requests_of(query_security), refusal(buffer_too_small)));
    const Mount mount = bed.mount("user_xattr");
    const std::string acl = attribute_of(mount / "private", "system.cifs_acl");
    EXPECT_EQ(attribute_of(mount / "private", "system.cifs_ntsd"), acl);
    EXPECT_EQ(set_attribute(mount / "open", "system.cifs_acl", acl), 0);
    EXPECT_EQ(status_of(bed.disk() / "open").st_mode & 0007, 0);
    EXPECT_EQ(set_attribute(mount / "open", "system.cifs_acl", "short"), EINVAL);
}

TEST_P(Attributes, GetcifsaclAndSetcifsaclWork) {
    Testbed bed(server());
    write_file(bed.disk() / "f", "x");
    const Mount mount = bed.mount("user_xattr");
    const std::string entry = "ACL:S-1-1-0:ALLOWED/0x0/";
    EXPECT_TRUE(contains(shell(mount.top(), "getcifsacl -r f").check(), "ACL:S-1-1-0:"));
    shell(mount.top(), "setcifsacl -M " + entry + "FULL f").check();
    EXPECT_EQ(status_of(bed.disk() / "f").st_mode & 0006, 0006);
}

}  // namespace
}  // namespace cifsfuse::test
