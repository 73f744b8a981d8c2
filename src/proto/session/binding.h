// The inside of a Tree: its present tree connect, and the task that makes a new one.
#pragma once

#include "proto/session/link.h"
#include "proto/session/tree.h"

namespace cifsfuse::proto {

class Tree::Binding final : LinkObserver {
public:
    Binding(Tree& tree, TreeTarget target, TreeHooks hooks);
    ~Binding() override;

    Task<> open();
    Task<Generation> ready();
    [[nodiscard]] std::shared_ptr<const Attachment> attachment(Generation generation) const;
    void on_closed_by_server(Generation generation, const std::string& reason);
    void hang_up(Generation generation, const std::string& reason);

    [[nodiscard]] const TreeTarget& target() const { return target_; }
    [[nodiscard]] const TreeFacts& facts() const { return facts_; }
    [[nodiscard]] Generation generation() const;
    [[nodiscard]] Generation attached_generation() const;
    [[nodiscard]] LinkHealth health() const;

    TreeHooks hooks;
    TreeListener listener;

private:
    void on_link_change() override;
    void on_login_change() override;

    [[nodiscard]] Session::Link& link() const { return *target_.session->link_; }
    [[nodiscard]] std::string name() const;

    Task<> attach();
    Task<> connect_tree();
    void disconnect();
    void detach(const std::string& reason);
    Task<> wait_in_outage();

    Task<> restore();
    Task<> reattach();
    Task<> wait_after(Error failure, int failures);
    Task<> seek_other_target();
    void move_to(TreeTarget target);

    Tree& tree_;
    TreeTarget target_;
    TreeFacts facts_;
    Passwords passwords_;  // where they belong to shares

    // An attachment without an outage is ready; with one, it is still being set up.
    std::shared_ptr<Attachment> attachment_;
    std::optional<Outage> outage_;
    bool denial_blamed_on_ticket_ = false;
    bool login_is_new_ = false;  // the share has not let it in yet
    WaitQueue changed_;

    TaskGroup fail_over_;
    TaskGroup recovery_;
};

}  // namespace cifsfuse::proto
