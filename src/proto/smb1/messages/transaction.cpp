#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::smb1 {

namespace {

constexpr std::size_t block_alignment = 4;
// Above the budget, because a server that ignores what was asked for is otherwise harmless.
constexpr std::size_t largest_block = 2 * transaction_budget;
constexpr std::size_t most_pieces = 1024;

// The three commands differ in the width of their counts, and little else.
class Splitter {
public:
    Splitter(const Transaction& transaction, std::size_t max_message)
        : whole_(transaction),
          nt_(transaction.command == Command::nt_transact),
          width_(nt_ ? 4 : 2),
          max_message_(std::min<std::size_t>(max_message, UINT16_MAX)),
          parameters_{transaction.parameters},
          data_{transaction.data} {}

    [[nodiscard]] bool done() const { return parameters_.done() && data_.done(); }

    Request primary(const TextCodec& text) {
        Request request(whole_.command);
        Writer& words = request.words();
        if (nt_) words.u8(whole_.max_setup).u16(0);
        counts(words, whole_.parameters.size(), whole_.data.size());
        counts(words, whole_.max_parameters, max_data());
        if (!nt_) words.u8(whole_.max_setup).u8(0).u16(0).u32(0).u16(0);  // no flags or timeout
        parameters_.reserve(words, width_);
        data_.reserve(words, width_);
        words.u8(whole_.setup.size());
        nt_ ? words.u16(whole_.function) : words.u8(0);
        for (const std::uint16_t word : whole_.setup) words.u16(word);

        if (whole_.command == Command::transaction) text.write(request.bytes(), whole_.name);
        if (whole_.command == Command::transaction2) request.bytes().u8(0);
        return filled(std::move(request));
    }

    Request secondary() {
        // Each secondary's code follows its primary's.
        Request request(static_cast<Command>(static_cast<int>(whole_.command) + 1));
        Writer& words = request.words();
        if (nt_) words.zeros(3);
        counts(words, whole_.parameters.size(), whole_.data.size());
        for (Source* source : {&parameters_, &data_}) {
            source->reserve(words, width_);
            words.fill(words.blank(width_), source->sent);
        }
        if (nt_) words.u8(0);
        if (whole_.command == Command::transaction2) words.put(whole_.fid);
        return filled(std::move(request));
    }

private:
    struct Source {
        ByteView bytes;
        std::size_t sent = 0;
        Writer::Blank count{};
        Writer::Blank offset{};

        [[nodiscard]] bool done() const { return sent == bytes.size(); }
        void reserve(Writer& words, std::size_t width) {
            count = words.blank(width);
            offset = words.blank(width);
        }
    };

    void counts(Writer& words, std::size_t parameters, std::size_t data) const {
        words.fill(words.blank(width_), parameters);
        words.fill(words.blank(width_), data);
    }

    [[nodiscard]] std::size_t max_data() const {
        const std::size_t used = 2 * (whole_.setup.size() + whole_.max_setup) +
                                 whole_.parameters.size() + whole_.data.size() +
                                 whole_.max_parameters;
        if (used > transaction_budget || (!nt_ && whole_.data.size() > UINT16_MAX)) {
            throw Error(E2BIG, "the request is too large for SMB1");
        }
        return std::min<std::size_t>(
            {whole_.max_data, transaction_budget - used, nt_ ? UINT32_MAX : UINT16_MAX});
    }

    Request filled(Request request) {
        Writer& out = request.bytes();
        for (Source* source : {&parameters_, &data_}) {
            if (!source->done() && out.size() + block_alignment <= max_message_) {
                out.align(block_alignment);
            }
            const bool room = out.size() < max_message_ && out.size() % block_alignment == 0;
            const std::size_t count =
                room ? std::min(source->bytes.size() - source->sent, max_message_ - out.size()) : 0;
            out.fill(source->count, count).fill(source->offset, out.size());
            out.append(source->bytes.subspan(source->sent, count));
            source->sent += count;
        }
        return request;
    }

    const Transaction& whole_;
    bool nt_;
    std::size_t width_;
    std::size_t max_message_;
    Source parameters_;
    Source data_;
};

}  // namespace

void TransactionReply::check() const {
    if (!ok()) throw to_error(status);
}

std::vector<Request> split_transaction(const Transaction& transaction, const TextCodec& text,
                                       std::size_t max_message) {
    constexpr std::size_t least_message = 128;
    Splitter splitter(transaction, std::max(max_message, least_message));
    std::vector<Request> requests;
    requests.push_back(splitter.primary(text));
    while (!splitter.done()) requests.push_back(splitter.secondary());
    return requests;
}

struct TransactionAssembler::Piece {
    std::size_t total = 0;
    std::size_t displacement = 0;
    ByteView bytes;
};

void TransactionAssembler::Block::add(const Piece& piece) {
    // The total may shrink from one part to the next, but not below what has come.
    total_ = piece.total;
    const std::size_t start = piece.bytes.empty() ? 0 : piece.displacement;
    if (total_ > largest_block || bytes_.size() > total_ || start > total_ ||
        piece.bytes.size() > total_ - start) {
        throw malformed("a transaction's part lies outside its total");
    }
    if (piece.bytes.empty()) return;

    const std::size_t end = start + piece.bytes.size();
    const auto later = ends_.lower_bound(end);
    if (later != ends_.begin() && std::prev(later)->second > start) {
        throw malformed("a transaction's parts overlap");
    }
    if (ends_.size() == most_pieces) throw malformed("a transaction has too many parts");
    ends_.emplace(start, end);
    bytes_.resize(std::max(bytes_.size(), end));
    std::copy(piece.bytes.begin(), piece.bytes.end(), bytes_.data() + start);
    received_ += piece.bytes.size();
}

Bytes TransactionAssembler::Block::take() {
    std::size_t gapless = 0;
    for (const auto& [start, end] : ends_) {
        if (start == gapless) gapless = end;
    }
    bytes_.resize(gapless);
    return std::move(bytes_);
}

bool TransactionAssembler::add(const Reply& part) {
    const bool first = !std::exchange(started_, true);
    if (!part.ok()) status_ = part.status();
    if (part.word_count() == 0) {
        if (part.ok() && !first) throw malformed("a transaction ends early");
        return true;
    }

    const bool nt = part.header().command == Command::nt_transact ||
                    part.header().command == Command::nt_transact_secondary;
    Reader words = part.words();
    const auto number = [&]() -> std::size_t { return nt ? words.u32() : words.u16(); };
    Piece parameters;
    Piece data;
    try {
        if (nt) words.skip(3);
        parameters.total = number();
        data.total = number();
        if (!nt) words.skip(2);
        for (Piece* piece : {&parameters, &data}) {
            const std::size_t count = number();
            piece->bytes = part.slice(number(), count).view();
            piece->displacement = number();
        }
        parameters_.add(parameters);
        data_.add(data);
    } catch (const Error&) {
        if (part.ok()) throw;
        return true;  // the body of a failure can be junk
    }

    if (parameters_.whole() && data_.whole()) return true;
    if (!part.ok() && !continues_after_failure(part, data.total)) return true;
    if (parameters.bytes.empty() && data.bytes.empty()) {
        throw malformed("a transaction's part brings nothing");
    }
    return false;
}

// After an overflow NT's total counts what did not fit, which never comes. Samba's is true, and it
// sends the rest if this part filled its buffer, less the margin that it keeps.
bool TransactionAssembler::continues_after_failure(const Reply& part,
                                                   std::size_t total_data) const {
    constexpr std::size_t margin = 512;
    return part.status() == Status::buffer_overflow && total_data <= max_data_ &&
           part.frame().size() + margin >= max_message_;
}

TransactionReply TransactionAssembler::take() {
    return {status_, parameters_.take(), data_.take()};
}

}  // namespace cifsfuse::proto::smb1
