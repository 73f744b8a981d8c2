// A server that lies. Each lie may cost an error or a connection, but never a crash, a hang,
// unbounded memory, wrong data or a path outside the mount.
#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

// Room for a sanitizer's shadow memory and quarantine. Real use is a small part of it.
constexpr std::size_t memory_cap = std::size_t{1} << 30;

class Hostile : public testing::Test {
protected:
    Hostile() { shell(bed.disk(), "mkdir d; touch d/{a,b,c}; printf genuine > f").check(); }

    // Runs `steps` on a new mount while the server tells the lie, and returns their errno.
    int error_under(const Selector& when, const Quirk& lie,
                    const std::function<void(const Mount&)>& steps) {
        // Without oplocks, lest Samba wait for a break of a handle whose id the lie has spoilt.
        Mount mount = bed.mount("timeout=2,echo_interval=1,nolease");
        mount.allow(240s);  // reaching a listing's limit is slow under a sanitizer
        const Tally told;
        const auto quirk = bed.relay.add(on_each(when, lie, told));
        const int error = error_from([&] { steps(mount); });
        bed.relay.remove(quirk);
        EXPECT_GT(told.count(), 0);
        EXPECT_LT(mount.peak_memory(), memory_cap);
        EXPECT_TRUE(eventually([&] {
            return error_from([&] { write_file(mount / "alive", "x"); }) == 0;
        })) << "the mount does not recover";
        EXPECT_EQ(read_file(bed.disk() / "alive"), "x");
        remove_file(bed.disk() / "alive");
        EXPECT_EQ(read_file(bed.disk() / "f"), "genuine");
        if (error != 0) expect_true_view(mount);  // nothing of a rejected reply may stay cached
        return error;
    }

    static void expect_true_view(const Mount& mount) {
        EXPECT_EQ(read_file(mount / "f"), "genuine");
        EXPECT_EQ(names_in(mount / "d"), (Names{"a", "b", "c"}));
    }

    int error_reading_when(const std::function<void(Passage&)>& lie) {
        return error_under(
            requests_of(Op::read, "f"), [&](Exchange& exchange) { exchange.on_reply(lie); },
            [](const Mount& mount) { EXPECT_EQ(read_file(mount / "f"), "genuine"); });
    }

    int error_listing_when(const Quirk& lie) {
        return error_under(
            [](const Exchange& exchange) {
                return exchange.message.is(Trans2::find_next) || exchange.message.names("d/*");
            },
            lie, [this](const Mount& mount) { listed = names_in(mount / "d"); });
    }

    Testbed bed;
    Names listed;
};

TEST_F(Hostile, FramesThatAreTooShortTooLongOrNotSmb) {
    const std::string oversized = std::string("\x00\xFF\xFF\xFF", 4) + std::string(100, 'x');
    for (const std::string& frame : {framed("\xFFSMB"), framed(std::string(64, 'x')), oversized,
                                     std::string("\x42\x00\x00\x01x", 5)}) {
        EXPECT_NE(error_reading_when([&](Passage& reply) {
                      reply.link.send_raw(frame);
                      reply.fate = Passage::Fate::drop;
                  }),
                  0);
    }
}

TEST_F(Hostile, ReadRepliesWithCountsAndOffsetsOutsideTheMessage) {
    for (const auto& [field, value] : {std::pair{read::reply_size, 5000},
                                       {read::reply_start, 0xFFFF},
                                       {read::reply_start, 0},
                                       {header::word_count, 0xFF},
                                       {header::word_count, 1},
                                       {header::command, static_cast<int>(Op::echo)}}) {
        SCOPED_TRACE("offset " + std::to_string(field.offset) + " = " + std::to_string(value));
        EXPECT_NE(error_reading_when([field = field, value = value](Passage& reply) {
                      reply.message.set(field, value);
                  }),
                  0);
    }
}

TEST_F(Hostile, WriteRepliesThatClaimNothingOrTooMuch) {
    for (const int count : {0, 5000}) {
        const auto lie = [count](Exchange& exchange) {
            exchange.on_success([count](Message& reply) { reply.set(write::reply_count, count); });
        };
        EXPECT_NE(error_under(requests_of(Op::write), lie,
                              [](const Mount& mount) { write_file(mount / "g", "data"); }),
                  0)
            << count;
    }
}

TEST_F(Hostile, RepliesToNothing) {
    const auto strays = [](Exchange& exchange) {
        Message stray = exchange.message.reply(0);
        for (int i = 1; i <= 2000; ++i) {
            stray.set(header::mid, 0x8000 + i);
            exchange.link.to_client(stray);
        }
    };
    error_under(requests_of(Op::read, "f"), strays,
                [](const Mount& mount) { EXPECT_EQ(read_file(mount / "f"), "genuine"); });
}

TEST_F(Hostile, DataUnderAnotherRequestsIdIsNotDelivered) {
    const int error = error_reading_when([](Passage& reply) {
        Message forged = reply.message;
        forged.bytes.back() = '!';
        for (const std::uint64_t bit : {0x100, 0x8000}) {
            forged.set(header::mid, reply.message.get(header::mid) ^ bit);
            reply.link.to_client(forged);
        }
    });
    EXPECT_EQ(error, 0);
}

TEST_F(Hostile, ListingsWhoseOffsetsLoopOrLeaveTheData) {
    for (const auto& [field, value] : {std::pair{entry::next, 0xFFFFFFFFU},
                                       {entry::next, 1U},
                                       {entry::next, 0x10000U},
                                       {entry::name_size, 0xFFFFFFF0U}}) {
        const int error = error_listing_when([field = field, value = value](Exchange& exchange) {
            exchange.on_transaction([=](Transaction& reply) { set(reply.data, field, value); });
        });
        EXPECT_TRUE(error != 0 || listed == (Names{"a", "b", "c"})) << std::hex << value;
    }
}

TEST_F(Hostile, TransactionsThatNeverEndOrDoNotAddUp) {
    const auto& layout = reply_layout(Op::transaction2);
    for (const Field field :
         {layout.data_start, layout.data_count, layout.data_displacement, layout.parameter_start}) {
        EXPECT_NE(error_listing_when([field](Exchange& exchange) {
                      exchange.on_success([field](Message& reply) { reply.set(field, 0xFFF0); });
                  }),
                  0)
            << field.offset;
    }
    EXPECT_NE(error_listing_when([&](Exchange& exchange) {
                  Message part = Transaction().split(exchange.message.reply(0), 500).front();
                  part.set(layout.total_data, 1000);
                  exchange.answers.assign(5000, part);
              }),
              0);
}

// Every page is the first again, with `rename` applied to its entries.
Quirk endless_listing(const std::function<void(Page&)>& rename) {
    return [rename, first = std::make_shared<std::optional<Page>>()](Exchange& exchange) {
        if (exchange.message.is(Trans2::find_first)) {
            return exchange.on_page([first](Page& page) {
                page.last = false;
                *first = page;
            });
        }
        Transaction reply{.parameters = std::string(8, '\0')};
        Page page = first->value();
        rename(page);
        page.store(exchange.message, reply);
        exchange.answer(reply);
    };
}

TEST_F(Hostile, AListingThatRepeatsItselfOrStaysEmptyForEver) {
    for (const bool empty : {false, true}) {
        const int error = error_listing_when(endless_listing([empty](Page& page) {
            if (empty) page.entries.clear();
        }));
        EXPECT_TRUE(error != 0 || listed == (Names{"a", "b", "c"}));
    }
}

TEST_F(Hostile, AListingOfEverNewNames) {
    std::uint64_t serial = 0;
    std::string filler;
    for (int i = 0; i < 240; ++i) filler += to_utf16("名");
    EXPECT_NE(error_listing_when(endless_listing([&](Page& page) {
                  page.entries.resize(100, page.entries.back());
                  for (auto& entry : page.entries) {
                      entry.name = filler + to_utf16(std::to_string(++serial));
                  }
              })),
              0);
}

TEST_F(Hostile, NamesThatCannotBeNamesHideNoOthers) {
    using namespace std::string_literals;
    const int error = error_listing_when([](Exchange& exchange) {
        exchange.on_page([](Page& page) {
            Page::Entry forged = page.entries.back();
            for (const std::string& name :
                 {to_utf16("../../etc/passwd"), to_utf16("/"), to_utf16("..\\f"), to_utf16(".."),
                  to_utf16("a\0b"s), ""s, "\x00\xD8"s, "\x00\xDCx\x00"s, "odd"s,
                  to_utf16(std::string(3000, 'n'))}) {
                forged.name = name;
                page.entries.insert(page.entries.begin(), forged);
            }
        });
    });
    EXPECT_EQ(error, 0);
    for (const char* name : {"a", "b", "c"}) {
        EXPECT_EQ(std::count(listed.begin(), listed.end(), name), 1) << name;
    }
    for (const auto& name : listed) EXPECT_FALSE(name.empty() || contains(name, "/")) << name;
}

TEST_F(Hostile, AbsurdSizesAndTimes) {
    for (const std::uint64_t absurd : {UINT64_MAX, std::uint64_t{INT64_MAX}}) {
        const auto lie = [absurd](Exchange& exchange) {
            const auto spoil = [absurd](std::string& bytes, Field times, Field size) {
                for (std::size_t i = 0; i < 4; ++i) set(bytes, times.from(8 * i), absurd);
                set(bytes, size, absurd);
            };
            exchange.on_page([spoil](Page& page) {
                for (auto& entry : page.entries) spoil(entry.fixed, entry::times, entry::size);
            });
            if (!exchange.message.is(Op::nt_create)) return;
            exchange.on_success([spoil](Message& reply) {
                spoil(reply.bytes, nt_created::times, nt_created::size);
            });
        };
        SCOPED_TRACE(absurd);
        write_file(bed.disk() / "d/a", "old");
        error_under(any_request(), lie, [this](const Mount& mount) {
            EXPECT_NE(shell(mount.top(), "ls -lR").status, Outcome::timed_out);
            (void)error_from([&] { EXPECT_EQ(names_in(mount / "d"), (Names{"a", "b", "c"})); });
            (void)error_from([&] {
                const std::string start = File(mount / "f", O_RDONLY).read_at(0, 100'000);
                EXPECT_EQ(difference(start, "genuine"), "");
            });
            // The false size may send tail past the end, but no bytes may be made up there.
            const Outcome tail = shell(mount.top(), "tail -c 10 f");
            EXPECT_NE(tail.status, Outcome::timed_out);
            EXPECT_TRUE(tail.status != 0 || std::string_view("genuine").ends_with(tail.output))
                << tail;
            const int error = error_from([&] { append_file(mount / "d/a", "er"); });
            EXPECT_EQ(File(bed.disk() / "d/a", O_RDONLY).read_at(0, 100),
                      error == 0 ? "older" : "old");
        });
    }
}

TEST_F(Hostile, ChangeReportsThatPointOutsideOrLoop) {
    const auto report = [](std::uint32_t next, const std::string& name) {
        const std::string text = to_utf16(name);
        return number(next, 4) + number(1, 4) + number(text.size(), 4) + text;
    };
    const Names lies{report(0, "..\\..\\etc"), report(0, "d/../../x"), report(0xFFFFFFFF, "f"),
                     report(4, "f"),           report(0, ""),          "short"};
    // One lie may end the watch before the next is told, so each gets a turn at being the first.
    for (std::size_t first = 0; first < lies.size(); ++first) {
        SCOPED_TRACE(first);
        const Tally told;
        const auto quirk =
            bed.relay.add(on_each(requests_of(NtTrans::notify), [=](Exchange& exchange) {
                if (first + told.count() >= lies.size()) return;
                exchange.answer({.parameters = lies[first + told.add() - 1]}, 0);
            }));
        const Mount mount = bed.mount();
        EXPECT_EQ(names_in(mount.top().path), (Names{"d", "f"}));
        EXPECT_GT(told.count(), 0);
        expect_true_view(mount);
        bed.relay.remove(quirk);
    }
}

TEST_F(Hostile, NegotiationsThatLeaveNoRoomToWork) {
    for (const auto& [field, value] : {std::pair{negotiated::max_buffer, 0},
                                       {negotiated::max_buffer, 40},
                                       {negotiated::dialect, 99},
                                       {header::word_count, 3}}) {
        const auto quirk = bed.relay.add(
            on_each(requests_of(Op::negotiate), [field = field, value = value](Exchange& exchange) {
                exchange.on_success([=](Message& reply) { reply.set(field, value); });
            }));
        EXPECT_NE(bed.mount_error(), "") << field.offset;
        bed.relay.remove(quirk);
    }
}

// The header is spared, since a reply that is lost only makes the test wait for a time-out.
TEST_F(Hostile, RandomDamageToReplies) {
    std::mt19937 random(1 + GTEST_FLAG_GET(random_seed));
    const Tally damaged_reads;
    const auto damage = [&](Exchange& exchange) {
        if (exchange.subject().empty() || exchange.message.is_transaction()) return;
        exchange.on_reply([&](Passage& reply) {
            std::string& bytes = reply.message.bytes;
            const std::size_t at = words_start + random() % (bytes.size() - words_start);
            if (random() % 3 != 0) return;
            if (reply.message.is(Op::read)) damaged_reads.add();
            bytes[at] = static_cast<char>(random());
        });
    };
    const auto damage_transactions = [&](Exchange& exchange) {
        damage(exchange);
        if (!exchange.message.is(Op::transaction2)) return;
        exchange.on_transaction([&](Transaction& reply) {
            if (!reply.data.empty()) reply.data[random() % reply.data.size()] ^= '\xC1';
        });
    };
    const auto text_of = [](const std::string& name) { return "text of " + name; };
    std::map<std::string, bool> written;  // by name, whether the write succeeded
    std::size_t whole_reads = 0;
    error_under(any_request(), damage_transactions, [&](const Mount& mount) {
        for (int round = 0; round < 60; ++round) {
            const std::string name = "d/" + std::to_string(round);
            const std::string text = text_of(name);
            const std::size_t damaged_before = damaged_reads.count();
            written[name] = error_from([&] { write_file(mount / name, text); }) == 0;
            (void)error_from([&] {
                const std::string data = File(mount / name, O_RDONLY).read_at(0, 100'000);
                // Without signing, no client can notice a changed byte in the data or in a name.
                if (damaged_reads.count() != damaged_before) return;
                // A false size may cut the data short, but must not add to it.
                EXPECT_EQ(difference(data, text.substr(0, data.size())), "") << name;
                if (data == text) ++whole_reads;
            });
            (void)error_from([&] { (void)names_in(mount / "d"); });
        }
    });
    EXPECT_GT(whole_reads, 0);
    for (const auto& [name, succeeded] : written) {
        if (!succeeded && !exists(bed.disk() / name)) continue;
        const std::string text = text_of(name);
        const std::string stored = File(bed.disk() / name, O_RDONLY).read_at(0, 100);
        EXPECT_EQ(stored, succeeded ? text : text.substr(0, stored.size())) << name;
    }
    EXPECT_EQ(shell(bed.disk(), "cat d/{a,b,c}").check(), "");
}

}  // namespace
}  // namespace cifsfuse::test
