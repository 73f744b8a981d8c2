#include "cli/passwords/credentials_file.h"
#include "cli/passwords/login.h"
#include "usage.h"

namespace cifsfuse::cli {
namespace {

using namespace std::string_literals;

std::string summary_of(std::string_view bytes) {
    const Identity identity = parse_credentials(bytes).identity;
    return identity.domain.value_or("") + '|' + identity.user.value_or("") + '|' +
           revealed(identity.password);
}

template <class Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
    std::string bytes;
    for (const Unit unit : text) {
        for (std::size_t i = 0; i < sizeof unit; ++i) {
            bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
        }
    }
    return bytes;
}

TEST(CredentialsFile, IsReadAsPeopleWriteIt) {
    for (const char* text : {
             "username=ann\npassword=pä,ss =#w\ndomain=OFFICE\n",
             "\xEF\xBB\xBFusername=ann\r\npassword=pä,ss =#w\r\ndomain=OFFICE\r\n\x1A",
             "username=ann\rpassword=pä,ss =#w\rworkgroup=OFFICE",
             ("# f\xFCr nas\n[nas]\n\n  User = ann \n\tPASS\t=\tpä,ss =#w\n"
              "; password=old\nDom= OFFICE\n"),
             "password=old\nusername=OFFICE\\ann\npassword=pä,ss =#w\npassword2=other",
             "username=OFFICE/ann\npassword=pä,ss =#w",
         }) {
        EXPECT_EQ(summary_of(text), "OFFICE|ann|pä,ss =#w") << text;
        EXPECT_TRUE(parse_credentials(text).warnings.empty()) << text;
    }
}

TEST(CredentialsFile, IsReadInUtf16AndUtf32WithOrWithoutAMark) {
    constexpr std::u16string_view narrow = u"\uFEFFuser=ann\r\npass=пä🔑\r\n";
    constexpr std::u32string_view wide = U"\uFEFFuser=ann\r\npass=пä🔑\r\n";
    for (const bool big_endian : {false, true}) {
        for (const std::size_t skipped : {0, 1}) {
            EXPECT_EQ(summary_of(bytes_of(narrow.substr(skipped), big_endian)), "|ann|пä🔑");
            EXPECT_EQ(summary_of(bytes_of(wide.substr(skipped), big_endian)), "|ann|пä🔑");
        }
    }
}

TEST(CredentialsFile, APasswordKeepsItsQuotesAndSpaces) {
    EXPECT_EQ(summary_of("password= \"a\" \n"), "|| \"a\" ");
    EXPECT_EQ(summary_of("username=ann\npassword=\n"), "|ann|");
    EXPECT_EQ(summary_of("username=ann\n"), "|ann|(none)");
}

TEST(CredentialsFile, MayBeOneLine) {
    for (const char* text : {"username=ann,password=a/b=%c\n", "username=ann password=a/b=%c",
                             "User = ann, Pass = a/b=%c", "user=ann;\tpass=a/b=%c",
                             R"(username=ann\npassword=a/b=%c)", "username=ann%a/b=%c\r\n"}) {
        EXPECT_EQ(summary_of(text), "|ann|a/b=%c") << text;
    }
    EXPECT_EQ(summary_of("domain=OFFICE,username=Ann Lee,password=a b"), "OFFICE|Ann Lee|a b");
    EXPECT_EQ(summary_of(R"(username=OFFICE\nina%a,b)"), "OFFICE|nina|a,b");
    EXPECT_EQ(summary_of("username=ann,domain=OFFICE\npassword=a,b"), "OFFICE|ann|a,b");
}

TEST(CredentialsFile, OnLinesOfTheirOwnValuesAreTakenWhole) {
    EXPECT_EQ(summary_of("username=a%b\npassword=c,user=d domain=e"), "|a%b|c,user=d domain=e");
}

TEST(CredentialsFile, ALineWithTwoReadingsIsRefusedWithoutQuotingIt) {
    for (const char* text : {"username=ann,password=hunter2,domain=OFFICE",
                             "username=ann,password=hunter2,ro", "username=ann password=hunter2 x",
                             "domain OFFICE password=hunter2", "username=ann%hunter2,domain=OFFICE",
                             "username=ann,pasword=hunter2", "username ann password=hunter2"}) {
        const std::string refusal = usage_error([&] { summary_of(text); });
        EXPECT_PRED2(contains, refusal, "line 1");
        EXPECT_FALSE(contains(refusal, "hunter2")) << refusal;
    }
}

TEST(CredentialsFile, ARemarkAfterTheDomainSetsNothing) {
    for (const std::string domain : {"HOME # a=b", "HOME # user=bob", "HOME # pass=old", "A=B"}) {
        const std::string line = "domain=" + domain + '\n';
        EXPECT_EQ(summary_of("username=ann\npassword=x\n" + line), domain + "|ann|x");
        EXPECT_EQ(summary_of("password=x\n" + line), domain + "||x");
        EXPECT_EQ(summary_of("username=ann\n" + line), domain + "|ann|(none)");
    }
    EXPECT_EQ(summary_of("user=ann\npass=x\ndomain=HOME ; user=bob"), "HOME ; user=bob|ann|x");
}

TEST(CredentialsFile, AStrayLineIsReportedByNumberOnly) {
    const auto warnings = parse_credentials("username=ann\r\n\r\nhunter2\r\n").warnings;
    ASSERT_EQ(warnings.size(), 1U);
    EXPECT_PRED2(contains, warnings[0], "line 3");
    EXPECT_FALSE(contains(warnings[0], "hunter2"));
}

TEST(CredentialsFile, WhatCannotBeReadIsNotGuessedAt) {
    const auto refusal = [](const std::string& bytes) {
        return usage_error([&] { summary_of(bytes); });
    };
    EXPECT_PRED2(contains, refusal("username=ann\npassword=p\xE4ss\n"), "line 2");
    EXPECT_PRED2(contains, refusal(""), "neither");
    EXPECT_PRED2(contains, refusal("username: ann\n"), "neither");
    EXPECT_PRED2(contains, refusal("\xFF\xFEu\0s"s), "middle of a character");
    EXPECT_PRED2(contains, refusal("\xFF\xFE\x3D\xD8u\0"s), "UTF-16");
    EXPECT_PRED2(contains, refusal("\xFF\xFE\x3D\xDCu\0"s), "UTF-16");
    EXPECT_PRED2(contains, usage_error([] { (void)read_credentials("/dev/zero"); }), "too long");
}

class FindingTheLogin : public testing::Test {
protected:
    FindingTheLogin() {
        for (const char* name :
             {"PASSWD_FD", "PASSWD_FILE", "DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR"}) {
            unsetenv(name);
        }
        setenv("USER", "local", 1);
    }

    void save(std::string_view text, mode_t mode = 0600) const {
        test::write_file(file_, text);
        chmod(file_.c_str(), mode);
    }

    [[nodiscard]] proto::Login login_for(const std::string& options,
                                         const char* source = "//nas/data") const {
        const Invocation request{.source = parse_source(source),
                                 .options = options_from(options),
                                 .passwd = passwd_,
                                 .mountpoint = mountpoint_.path};
        return client_settings(request, Fallback::ask_or_guest).server.login;
    }

    [[nodiscard]] std::string sent_for(const std::string& options,
                                       const char* source = "//nas/data") const {
        const proto::Credentials sent = login_for(options, source).credentials;
        return sent.user + '|' + revealed(sent.password);
    }

    test::Folder mountpoint_ = test::scratch_folder();
    std::string file_ = test::scratch_folder() / "nas.cred";
    std::string use_file_ = "credentials=" + file_;
    std::optional<Secret> passwd_;
};

TEST_F(FindingTheLogin, TheFileBeatsOptionsWhichBeatTheEnvironment) {
    save("username=filed\npassword=file\n");
    passwd_ = Secret("variable");
    EXPECT_EQ(sent_for(""), "local|variable");
    EXPECT_EQ(sent_for("", "smb://ann:url@nas/data"), "ann|url");
    EXPECT_EQ(sent_for("user=bob,password=option", "smb://ann:url@nas/data"), "bob|option");
    EXPECT_EQ(sent_for("user=bob,password=option," + use_file_), "filed|file");
    EXPECT_EQ(sent_for(use_file_ + ",user=bob,password=option"), "bob|file");
}

TEST_F(FindingTheLogin, ALineThatBeginsWithThePasswordIsAllPassword) {
    save("password=Zq9 user=x\n");
    EXPECT_EQ(sent_for("username=ann," + use_file_), "ann|Zq9 user=x");
    EXPECT_EQ(sent_for(use_file_ + ",username=ann"), "ann|Zq9 user=x");
    EXPECT_EQ(sent_for(use_file_), "local|Zq9 user=x");
}

TEST_F(FindingTheLogin, AnOverriddenNameMayHoldAnything) {
    save("username=old # a=b\npassword=x\n");
    EXPECT_EQ(sent_for(use_file_ + ",username=ann"), "ann|x");
    save("username=old # a=b\nusername=ann\npassword=x\n");
    EXPECT_EQ(sent_for(use_file_), "ann|x");
}

TEST_F(FindingTheLogin, BesideAPasswordFromElsewhereAPercentSignIsPartOfTheName) {
    save("username=a%b\n");
    EXPECT_EQ(sent_for(use_file_), "a|b");
    EXPECT_EQ(sent_for("password=x," + use_file_), "a%b|x");
    passwd_ = Secret("variable");
    EXPECT_EQ(sent_for(use_file_), "a%b|variable");
    EXPECT_EQ(login_for(use_file_).reload(), login_for(use_file_).credentials);
}

TEST_F(FindingTheLogin, AGuestIsSentNoPasswordFromTheEnvironment) {
    EXPECT_EQ(sent_for(""), "|");
    passwd_ = Secret("variable");
    for (const char* options : {"guest", "sec=none", "sec=krb5", "username=", "password="}) {
        EXPECT_EQ(sent_for(options), "|") << options;
    }
}

TEST_F(FindingTheLogin, AUserNamedGuestIsNotAskedButMayHaveAPassword) {
    EXPECT_EQ(sent_for("user=Guest"), "Guest|");
    passwd_ = Secret("variable");
    EXPECT_EQ(sent_for("user=guest"), "guest|variable");
}

TEST_F(FindingTheLogin, APasswordFileLosesItsLineEnding) {
    save("\xEF\xBB\xBF from file\r\n");
    setenv("PASSWD_FILE", file_.c_str(), 1);
    EXPECT_EQ(sent_for("user=ann"), "ann| from file");
}

TEST_F(FindingTheLogin, AChangedFileIsReadAgain) {
    save("username=ann\npassword=old\n");
    const proto::Login login = login_for(use_file_);
    ASSERT_TRUE(login.reload);
    EXPECT_EQ(login.reload(), login.credentials);
    save("");
    EXPECT_FALSE(login.reload());
    save("username=ann\npassword=new\n");
    EXPECT_EQ(login.reload(), (proto::Credentials{"ann", "", Secret("new")}));
}

TEST_F(FindingTheLogin, AFileThatTheMountWillHideIsFoundButNeverReadAgain) {
    test::write_file(mountpoint_ / "hidden.cred", "username=ann\npassword=under\n");
    EXPECT_EQ(sent_for("credentials=hidden.cred"), "ann|under");
    EXPECT_FALSE(login_for("credentials=hidden.cred").reload);
}

TEST_F(FindingTheLogin, AFileThatOthersCanReadDrawsAWarning) {
    save("password=x\n");
    EXPECT_TRUE(read_credentials(file_).warnings.empty());
    save("password=x\n", 0640);
    EXPECT_EQ(read_credentials(file_).warnings.size(), 1U);
}

// In quadratic time each of these would take hours.
TEST(CredentialsFile, AHugeLineIsReadInOnePass) {
    const auto repeated = [](std::string_view part) {
        std::string text;
        for (int i = 0; i < 1'000'000; ++i) text += part;
        return text;
    };
    const std::string equals = repeated("abcdefg=");
    EXPECT_TRUE(summary_of("user=ann,pass=" + equals) == "|ann|" + equals);
    const std::string words = repeated("abc def=");
    EXPECT_TRUE(summary_of("user=ann%" + words) == "|ann|" + words);
    EXPECT_EQ(summary_of(repeated("username=somebody-with-a-long-name,") + "user=ann,pass=x"),
              "|ann|x");
}

}  // namespace
}  // namespace cifsfuse::cli
