#include "unit/proto/helpers.h"

#include "proto/connect/dialects.h"
#include "support/isolation.h"
#include "support/server.h"

namespace cifsfuse::proto::smb1 {

Bytes from_hex(std::string_view digits) {
    std::string packed(digits);
    std::erase(packed, ' ');
    Bytes bytes;
    for (std::size_t i = 0; i < packed.size(); i += 2) {
        bytes.push_back(static_cast<std::uint8_t>(std::stoi(packed.substr(i, 2), nullptr, 16)));
    }
    return bytes;
}

Bytes copy_of(ByteView bytes) {
    return {bytes.begin(), bytes.end()};
}

Error error_from(const std::function<void()>& steps) {
    try {
        steps();
    } catch (const Error& error) {
        return error;
    }
    throw std::logic_error("it did not fail");
}

testing::AssertionResult says(const Error& error, std::string_view words) {
    if (test::contains(error.what(), words)) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the message is: " << error.what();
}

Reply received(Request message, const Header& header) {
    Writer whole;
    whole.append(message.finish(header)).append(message.payload().view());
    return Reply(Slice(whole.take()));
}

Request transaction_part(Command command, std::size_t total, std::size_t displacement,
                         ByteView data) {
    Request part(command);
    Writer& words = part.words().u16(0).u16(total).u16(0).u16(0).u16(0).u16(0).u16(data.size());
    const Writer::Blank offset = words.blank(2);
    words.u16(displacement).u16(0);
    Writer& bytes = part.bytes().align(4);
    bytes.fill(offset, bytes.size()).append(data);
    return part;
}

ClientTest::ClientTest() {
    test::require_isolation();
    settings.login.credentials = {test::user_name, "", Secret(test::user_password)};
}

void ClientTest::aim_at(const test::Endpoint& endpoint) {
    settings.address = endpoint.address;
    settings.port = endpoint.port;
}

void ClientTest::connect(TreeHooks hooks) {
    client.reset();
    tree = nullptr;
    session = loop.run(open_session(host, settings));
    tree = loop.run(Tree::connect(session, share, std::move(hooks)));
    client.emplace(*tree);
}

Error ClientTest::connect_error() {
    return error_from([&] { connect(); });
}

void ClientTest::run_until(const std::function<bool()>& holds) {
    const Instant end = now() + 30s;
    while (!holds()) {
        if (now() > end) throw std::runtime_error("the condition never came true");
        run_for(1ms);
    }
}

CallOptions ClientTest::options(Priority priority) const {
    return {.generation = tree->generation(), .priority = priority};
}

Request ClientTest::check_root() const {
    constexpr std::uint8_t path_format = 0x04;
    Request request(Command::check_directory);
    tree->text().write(request.bytes().u8(path_format), "\\");
    return request;
}

Task<Reply> ClientTest::start(Request request, CallOptions how) {
    return started(client->call(std::move(request), std::move(how)));
}

bool ClientTest::works() {
    loop.run(tree->ready());
    return loop.run(start(check_root())).ok();
}

}  // namespace cifsfuse::proto::smb1
