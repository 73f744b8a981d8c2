#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <tuple>
#include <utility>
#include <vector>

#include "proto/api/share.h"

namespace cifsfuse::cache {

constexpr proto::ByteRange everywhere{0, UINT64_MAX};

constexpr proto::ByteRange common(proto::ByteRange one, proto::ByteRange other) {
    return {std::max(one.start, other.start), std::min(one.end, other.end)};
}

// With one more byte at each end.
constexpr proto::ByteRange around(proto::ByteRange range) {
    return {std::max<std::uint64_t>(range.start, 1) - 1, range.end + 1};
}

// What `whole` has before and after `range`. Either may be empty.
constexpr std::array<proto::ByteRange, 2> beside(proto::ByteRange range, proto::ByteRange whole) {
    return {{{whole.start, range.start}, {range.end, whole.end}}};
}

// Items whose ranges may overlap, in the order of their key(), which begins with the range's start.
// It is a treap whose nodes know how far their subtree reaches, so each item is found in log n.
template <class Item>
class RangeTree {
public:
    [[nodiscard]] bool empty() const { return !root_; }

    void insert(const Item& item) {
        if (item.range.start >= item.range.end) return;
        rank_ = rank_ * 6364136223846793005U + 1;  // Knuth's random numbers
        Link rest = split_off(root_, item);
        Link node = mended(std::make_unique<Node>(item, rank_));
        root_ = join(join(std::move(root_), std::move(node)), std::move(rest));
    }
    // One of them, if there are several.
    void erase(const Item& item) { root_ = without(std::move(root_), item); }

    // The first that overlaps `range` and is accepted, or null.
    [[nodiscard]] const Item* find(proto::ByteRange range, const auto& accepts) const {
        return range.start < range.end ? find(root_, range, accepts) : nullptr;
    }
    [[nodiscard]] const Item* find(proto::ByteRange range) const {
        return find(range, [](const Item&) { return true; });
    }
    [[nodiscard]] std::vector<Item> all() const { return overlapping(everywhere); }
    [[nodiscard]] std::vector<Item> overlapping(proto::ByteRange range) const {
        std::vector<Item> items;
        std::ignore = find(range, [&](const Item& item) {
            items.push_back(item);
            return false;
        });
        return items;
    }
    // Only their parts inside `range`.
    [[nodiscard]] std::vector<Item> within(proto::ByteRange range) const {
        std::vector<Item> items = overlapping(range);
        for (Item& item : items) item.range = common(item.range, range);
        return items;
    }
    // Stretches `item` over its neighbours of the same kind, and yields them.
    std::vector<Item> stretch(Item& item) const {
        std::vector<Item> items = overlapping(around(item.range));
        std::erase_if(items, [&](const Item& next) { return next.kind != item.kind; });
        for (const Item& next : items) {
            item.range.start = std::min(item.range.start, next.range.start);
            item.range.end = std::max(item.range.end, next.range.end);
        }
        return items;
    }

private:
    struct Node;
    using Link = std::unique_ptr<Node>;
    struct Node {
        Node(const Item& its_item, std::uint64_t its_rank) : item(its_item), rank(its_rank) {}
        Item item;
        std::uint64_t rank;
        std::uint64_t reach = 0;
        Link left, right;
    };

    static std::uint64_t reach(const Link& node) { return node ? node->reach : 0; }
    static Link mended(Link node) {
        node->reach = std::max({node->item.range.end, reach(node->left), reach(node->right)});
        return node;
    }
    static Link join(Link low, Link high) {
        if (!low || !high) return std::move(low ? low : high);
        if (low->rank > high->rank) {
            low->right = join(std::move(low->right), std::move(high));
            return mended(std::move(low));
        }
        high->left = join(std::move(low), std::move(high->left));
        return mended(std::move(high));
    }
    // Takes away those that come after `item`.
    static Link split_off(Link& node, const Item& item) {
        if (!node) return nullptr;
        if (item.key() < node->item.key()) {
            Link rest = split_off(node->left, item);
            std::swap(rest, node->left);
            return mended(std::exchange(node, std::move(rest)));
        }
        Link rest = split_off(node->right, item);
        node = mended(std::move(node));
        return rest;
    }
    static Link without(Link node, const Item& item) {
        if (!node) return nullptr;
        if (item.key() == node->item.key())
            return join(std::move(node->left), std::move(node->right));
        Link& side = item.key() < node->item.key() ? node->left : node->right;
        side = without(std::move(side), item);
        return mended(std::move(node));
    }
    static const Item* find(const Link& node, proto::ByteRange range, const auto& accepts) {
        if (reach(node) <= range.start) return nullptr;
        if (const Item* found = find(node->left, range, accepts)) return found;
        if (node->item.range.start >= range.end) return nullptr;
        if (node->item.range.end > range.start && accepts(node->item)) return &node->item;
        return find(node->right, range, accepts);
    }

    Link root_;
    std::uint64_t rank_ = 0;
};

}  // namespace cifsfuse::cache
