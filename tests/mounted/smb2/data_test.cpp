// Times, copies, holes, and what the commands say of an SMB2 server.
#include <unistd.h>

#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

class Smb2Data : public testing::Test {
protected:
    Testbed bed{samba_sealed()};
};

TEST_F(Smb2Data, T34_ATimeThatIsSetAfterBufferedWritesStays) {
    constexpr std::int64_t stamp = 1'000'000'000;
    Mount mount = bed.mount();
    File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("buffered");
    const std::array<timespec, 2> times{{{stamp, 0}, {stamp, 0}}};
    checked(::futimens(file.fd(), times.data()), "futimens");
    file.close();
    EXPECT_EQ(mount.unmount(), 0);
    EXPECT_EQ(read_file(bed.disk() / "f"), "buffered");
    EXPECT_EQ(status_of(bed.disk() / "f").st_mtime, stamp);
}

TEST_F(Smb2Data, T35_ReadingAtTheEndAndSyncingAReaderAreNoErrors) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount("cache=none");
    const File file(mount / "f", O_RDONLY);
    EXPECT_EQ(file.read_at(4, 10), "");
    EXPECT_EQ(error_from([&] { file.sync(); }), 0);
}

TEST_F(Smb2Data, ACopyMovesNoDataOverTheNetwork) {
    const std::string data = random_bytes((17 << 20) + 5);
    write_file(bed.disk() / "a", data);
    shell(bed.mount().top(), "cp a b").check();
    EXPECT_EQ(difference(read_file(bed.disk() / "b"), data), "");
    EXPECT_EQ(bed.relay.requests(smb::Op::read) + bed.relay.requests(smb::Op::write), 0);
}

TEST_F(Smb2Data, T37_ACopyAdoptsTheLimitsThatComeWithARefusal) {
    constexpr std::size_t chunks = 2, chunk = 10'000;
    const Tally refused;
    const Selector beyond_limits = parts_where(Command::ioctl, [](const Part& part) {
        const std::uint64_t code = part.get(ioctl::code);
        if (code != ioctl::copy_chunks && code != ioctl::copy_chunks_write) return false;
        const std::size_t input = part.get(body(24, 4));
        return part.get({input + 24, 4}) > chunks || part.get({input + 48, 4}) > chunk;
    });
    const Quirk tell_limits = [](Exchange& exchange) {
        const std::string limits = number(chunks, 4) + number(chunk, 4) + number(chunks * chunk, 4);
        exchange.answer(smb::Message{
            control_reply(exchange.parts().front(), limits, smb::status::invalid_parameter).bytes});
    };
    bed.relay.add(on_each(beyond_limits, tell_limits, refused));
    const std::string data = random_bytes(300'001);
    write_file(bed.disk() / "a", data);
    shell(bed.mount().top(), "cp a b").check();
    EXPECT_EQ(difference(read_file(bed.disk() / "b"), data), "");
    EXPECT_EQ(refused.count(), 1);
    EXPECT_EQ(bed.relay.requests(smb::Op::write), 0);
}

TEST_F(Smb2Data, T38_APunchedHoleFreesSpaceAndIsFoundBySeeking) {
    constexpr off_t mebibyte = 1 << 20;
    std::string data = random_bytes(3 * mebibyte);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDWR);
    ASSERT_EQ(difference(file.contents(), data), "");
    checked(::fallocate(file.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, mebibyte, mebibyte),
            "fallocate");
    data.replace(mebibyte, mebibyte, mebibyte, '\0');
    EXPECT_EQ(difference(file.contents(), data), "");
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), data), "");
    EXPECT_LT(status_of(bed.disk() / "f").st_blocks * 512, 3 * mebibyte);
    EXPECT_EQ(::lseek(file.fd(), 0, SEEK_HOLE), mebibyte);
    EXPECT_EQ(::lseek(file.fd(), mebibyte, SEEK_DATA), 2 * mebibyte);
    EXPECT_EQ(error_of(::lseek(file.fd(), 3 * mebibyte, SEEK_DATA)), ENXIO);

    file.write_at(mebibyte, "buffered");
    EXPECT_EQ(::lseek(file.fd(), mebibyte, SEEK_DATA), mebibyte);
}

TEST_F(Smb2Data, T38_WithoutSparseFilesPunchingFailsAndAllIsData) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Command::ioctl), refusal(status::invalid_device_request)));
    const File file(mount / "f", O_RDWR);
    EXPECT_EQ(error_of(::fallocate(file.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 2)),
              EOPNOTSUPP);
    EXPECT_EQ(::lseek(file.fd(), 0, SEEK_DATA), 0);
    EXPECT_EQ(::lseek(file.fd(), 0, SEEK_HOLE), 4);
    EXPECT_EQ(file.contents(), "text");
}

TEST_F(Smb2Data, SharesAreListedAndAProbeNamesTheDialectAndCipher) {
    const auto command = [&](const char* name, const std::string& target) {
        return run({program_path(), name, target, "-o", login_options()}).check();
    };
    EXPECT_PRED2(contains, command("shares", bed.relay.endpoint().address), share_name);
    const std::string report = command("probe", bed.source());
    EXPECT_PRED2(contains, report, "SMB 3.1.1");
    EXPECT_PRED2(contains, report, "encrypted by AES-128-GCM");
}

// Samba may set the time before it has finished the write that was sent ahead of it. An editor that
// sees the time move refuses to save.
TEST(WrittenFile, KeepsItsTimeWhileItsHandleIsKept) {
    const Testbed bed(plain_3_0());
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), R"(for i in $(seq 20); do
            echo old > $i; vim -u NONE -es -c s/old/new/ -c wq $i
        done; cat * | sort -u)")
                  .check(),
              "new\n");
}

}  // namespace
}  // namespace cifsfuse::test::smb2
