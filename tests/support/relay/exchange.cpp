#include "support/relay/exchange.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cctype>

namespace cifsfuse::test {
namespace {

using namespace smb;

std::string share_of(const Message& request) {
    std::size_t start = request.data_start() + request.get(tree_connect::password_size);
    if (request.unicode()) start += start % 2;
    std::string path = request.bytes.substr(start);
    if (request.unicode()) path = from_utf16(path);
    path.resize(std::min(path.size(), path.find('\0')));
    std::transform(path.begin(), path.end(), path.begin(),
                   [](unsigned char letter) { return static_cast<char>(std::toupper(letter)); });
    return path.substr(path.rfind('\\') + 1);
}

void observe_open(Exchange& exchange) {
    Link::OpenFile file{exchange.subject(),
                        static_cast<std::uint16_t>(exchange.message.get(header::tid)),
                        static_cast<std::uint16_t>(exchange.message.get(header::pid))};
    exchange.on_success([&link = exchange.link, file](Message& reply) mutable {
        const bool nt = reply.is(Op::nt_create);
        file.directory = nt && reply.get(nt_created::is_directory) != 0;
        link.files[static_cast<std::uint16_t>(reply.get(nt ? nt_created::fid : open::reply_fid))] =
            file;
    });
}

}  // namespace

void Passage::edit_parts(const std::function<void(smb2::Part&)>& edit) {
    smb2::Parts all = parts();
    if (all.empty()) return;
    for (smb2::Part& part : all) edit(part);
    message.bytes = smb2::join(std::move(all));
}

void Exchange::refuse(std::uint32_t status) {
    if (!is_smb2()) return answer(message.reply(status));
    smb2::Parts all = parts();
    for (smb2::Part& part : all) part = part.refusal(status);
    answer(Message{smb2::join(std::move(all))});
}

void Exchange::on_part(smb2::Command command, std::function<void(smb2::Part&)> edit) {
    on_reply([command, edit = std::move(edit)](Passage& reply) {
        reply.edit_parts([&](smb2::Part& part) {
            if (part.is(command) && !part.is_interim()) edit(part);
        });
    });
}

void Exchange::apply_edits(Passage& reply) const {
    for (auto edit = reply_edits.rbegin(); edit != reply_edits.rend(); ++edit) (*edit)(reply);
}

void Exchange::answer(const Transaction& reply, std::uint32_t status) {
    answers = reply.split(message.reply(status), link.client_buffer);
}

void Exchange::flag(const std::string& offence) const {
    ADD_FAILURE() << "the client sent " << offence << " (command 0x" << std::hex
                  << message.get(header::command) << ", file \"" << subject() << "\")";
}

void Exchange::on_success(std::function<void(Message&)> edit) {
    on_reply([edit = std::move(edit)](Passage& reply) {
        if (reply.message.status() == 0) edit(reply.message);
    });
}

void Exchange::on_page(std::function<void(Page&)> edit, std::size_t name_padding) {
    if (!lists_at_nt_level(message)) return;
    on_transaction([edit = std::move(edit), request = message, name_padding](Transaction& reply) {
        Page page(request, reply);
        edit(page);
        page.store(request, reply, name_padding);
    });
}

std::string Exchange::subject() const {
    if (is_smb2()) {
        const smb2::Parts all = parts();
        if (all.empty()) return "";
        if (all.front().is(smb2::Command::create)) return all.front().path();
        const auto file = link.handles.find(all.front().file_id());
        return file == link.handles.end() ? "" : file->second.path;
    }
    if (const auto fid = message.fid()) {
        const auto file = link.files.find(*fid);
        return file == link.files.end() ? "" : file->second.path;
    }
    const auto paths = message.paths();
    return paths.empty() ? "" : paths.front();
}

bool Exchange::on_pipe() const {
    const auto tree = link.trees.find(static_cast<std::uint16_t>(message.get(header::tid)));
    return tree != link.trees.end() && tree->second == "IPC$";
}

void observe(Exchange& exchange) {
    const Message& request = exchange.message;
    Link& link = exchange.link;
    if (request.is(Op::session_setup)) {
        link.client_buffer = request.get(session_setup::max_buffer);
    } else if (request.is(Op::tree_connect)) {
        exchange.on_success([&link, share = share_of(request)](Message& reply) {
            link.trees[static_cast<std::uint16_t>(reply.get(header::tid))] = share;
        });
    } else if (request.is(Op::nt_create) || request.is(Op::open)) {
        observe_open(exchange);
    } else if (request.is(Op::close)) {
        exchange.on_reply([&link, fid = *request.fid()](Passage&) { link.files.erase(fid); });
    }
}

}  // namespace cifsfuse::test
