// Each section of the README that gives commands, followed as a new user would.
#include "readme.h"

#include <gtest/gtest.h>

#include "nas.h"
#include "private_root.h"
#include "support/mount.h"

namespace cifsfuse::test {
namespace {

#define EXPECT_PRINTS(outcome, words) EXPECT_PRED2(contains, (outcome).check(), words)

// A test cannot run the scripts that run it.
void expect_ci_to_run(const std::string& command) {
    const std::string script = read_file(CIFSFUSE_SOURCE_DIR "/.ci/run");
    EXPECT_TRUE(contains(script, '\n' + command + ' ') || contains(script, ' ' + command + ' '))
        << ".ci/run does not run " << command;
}

TEST(Readme, GivesCommandsOnlyInTheSectionsThatAreTested) {
    Names headings;
    for (const auto& [heading, commands] : readme_commands()) headings.push_back(heading);
    EXPECT_EQ(headings, (Names{"Building by hand", "Documentation", "On a desktop", "cifsfuse"}));
}

class FirstScreen {
public:
    FirstScreen() { append_file(root_ / "etc/hosts", "127.0.0.1 nas\n"); }

    void demonstrate() {
        const std::string traces = "findmnt -ln -o TARGET; ls -A /tmp";
        const std::string before = root_.as_ann(traces).check();
        EXPECT_PRINTS(root_.as_ann(readme_.take("scripts/run")), "It works.");
        EXPECT_EQ(root_.as_ann(traces).check(), before);
        expect_ci_to_run(readme_.take("scripts/test"));
    }

    void install_from_the_build() {
        root_.as_ann(readme_.take("sudo cmake --install")).check();
        use("/usr/local/bin/cifsfuse");
        root_.as_ann("sudo xargs rm < build/install_manifest.txt").check();
        expect_nothing_installed();
    }

    void install_the_package() {
        root_.as_ann(readme_.take("scripts/package")).check();
        EXPECT_EQ(root_.as_ann("dpkg-query -W -f 'cifsfuse ${Version}\\n' cifsfuse").check(),
                  root_.as_ann("cifsfuse --version").check());
        EXPECT_EQ(root_.as_ann("sudo dpkg --verify cifsfuse").check(), "");
        use("/usr/bin/cifsfuse");
        root_.as_ann("sudo apt-get remove -y cifsfuse").check();
        expect_nothing_installed();
    }

private:
    void use(const std::string& program) {
        EXPECT_EQ(root_.as_ann("realpath $(command -v cifsfuse)").check(), program + '\n');
        EXPECT_PRINTS(root_.as_ann("man mount.fuse.cifs"), "MOUNT.FUSE.CIFS(8)");
        EXPECT_PRINTS(root_.as_ann(readme_.take("cifsfuse probe")), "fuse.cifs");
        mount_as_a_user();
        mount_as_root();
    }

    void mount_as_a_user() {
        root_.as_ann(readme_.take("mkdir")).check();
        root_.as_ann_typing(readme_.take("cifsfuse //nas/photos"), user_password).check();
        read_and_write("~/photos");
        root_.as_ann(readme_.take("fusermount3") + "\nrmdir ~/photos").check();
    }

    void mount_as_root() {
        const std::string login = root_ / "etc/nas.cred";
        File(login, O_WRONLY | O_CREAT, 0600)
            .write(std::string("username=ann\npassword=") + user_password + '\n');
        root_.as_ann("sudo mkdir -p /mnt/photos").check();
        for (const std::string mount :
             {"-t fuse.cifs //nas/photos /mnt/photos -o credentials=/etc/nas.cred,uid=ann", "-a"}) {
            write_file(root_ / "etc/fstab", mount == "-a" ? readme_.take("//nas/photos") : "");
            EXPECT_EQ(root_.as_ann("sudo mount " + mount).check(), "");
            read_and_write("/mnt/photos");
            root_.as_ann("sudo umount /mnt/photos").check();
            EXPECT_FALSE(is_mounted(root_ / "mnt/photos"));
        }
    }

    void read_and_write(const std::string& folder) {
        const std::string name = "photo" + std::to_string(++photos_);
        const std::string data = random_bytes(300'000, photos_);
        write_file(nas_.disk() / name, data);
        root_.as_ann("cd " + folder + "; cat " + name + " > " + name + ".copy").check();
        EXPECT_EQ(difference(read_file(nas_.disk() / (name + ".copy")), data), "");
    }

    void expect_nothing_installed() const {
        const Outcome found = root_.as_ann(R"(
            sudo find /sbin/ /usr/{bin,sbin,lib/systemd,share/{man,zsh,applications,bash-completion}} \
                /usr/local/{bin,sbin,lib/systemd,share} ! -type d \( -name '*cifsfuse*' -o -name 'mount.fuse.cifs*' \))");
        EXPECT_EQ(found.check(), "");
    }

    Section readme_{readme_commands().at("cifsfuse")};
    Samba nas_{nas_at("127.0.0.1")};
    PrivateRoot root_;
    unsigned photos_ = 0;
};

// In this order, the package is made from a build that root has installed from.
TEST(Readme, TheDemonstrationRunsAndBothInstallationsMount) {
    FirstScreen user;
    user.demonstrate();
    user.install_from_the_build();
    user.install_the_package();
}

TEST(Readme, TheManualOpensInTheCheckout) {
    Section readme(readme_commands().at("Documentation"));
    EXPECT_PRINTS(PrivateRoot().as_ann(readme.take("man")), "CIFSFUSE(1)");
}

TEST(Readme, BuildingByHandMakesThePrograms) {
    Section readme(readme_commands().at("Building by hand"));
    const PrivateRoot root;
    const std::string build = readme.take("cmake");
    // Compiling everything again would take minutes, so one run links and another starts afresh.
    root.as_ann("rm build/{cifsfuse,mount.cifsfuse}\n" + build).check();
    for (const std::string program : {"cifsfuse", "mount.cifsfuse", "mount.fuse.cifs"})
        EXPECT_PRINTS(root.as_ann("build/" + program + " --version"), "cifsfuse 1.");
    EXPECT_PRINTS(root.as_ann("rm -r build\n" + build + " --target bench_link"), "Built target");

    expect_ci_to_run(readme.take("scripts/lint"));
    root.as_ann("test -x " + readme.take(".ci/run")).check();
    // These are other systems' packages, which the README calls untried.
    for (const char* list : {"gcc-c++", "base-devel"}) static_cast<void>(readme.take(list));
}

}  // namespace
}  // namespace cifsfuse::test
