#include "fuse/device.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <malloc.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>
#include <vector>

#include "base/log.h"
#include "fuse/capabilities.h"
#include "fuse/time_width.h"

namespace cifsfuse::fuse {

namespace {

// The kernel's default of 12 would hold up RELEASE behind read-ahead.
constexpr unsigned background_requests = 256;
constexpr int requests_before_yielding = 16;

// Keeps freed memory while requests come, and returns it to the system once they stop.
class Heap {
public:
    // By default glibc returns each transfer's buffer, and faults the pages in again for the next.
    Heap() {
        mallopt(M_MMAP_THRESHOLD, largest_buffer);
        mallopt(M_TRIM_THRESHOLD, most_kept);
    }

    void on_request() {
        used_ = quiet_.pending();
        if (!used_) wait_for_quiet();
    }

private:
    static constexpr int largest_buffer = 4 << 20;
    static constexpr int most_kept = 32 << 20;
    static constexpr Duration quiet_time = 6s;  // by then kept handles and their pages have gone

    void wait_for_quiet() {
        quiet_.set(quiet_time, [this] {
            if (std::exchange(used_, false)) return wait_for_quiet();
            malloc_trim(0);
        });
    }

    Timer quiet_;
    bool used_ = false;  // since the timer was set
};

// libfuse explains a failure only through its log.
thread_local std::string last_complaint;

[[gnu::format(printf, 2, 0)]] void on_log(fuse_log_level /*level*/, const char* format,
                                          va_list arguments) {
    std::array<char, 512> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    last_complaint = line.data();
    if (last_complaint.ends_with('\n')) last_complaint.pop_back();
    log::debug("{}", last_complaint);
}

fuse_lowlevel_ops operations_for(const MountSettings& settings) {
    fuse_lowlevel_ops operations{};
    operations.init = [](void* data, fuse_conn_info* connection) {
        static_cast<SessionData*>(data)->on_init(*connection);
    };
    add_name_handlers(operations);
    add_directory_handlers(operations);
    add_attribute_handlers(operations);
    add_file_handlers(operations);
    if (settings.server_locks) add_lock_handlers(operations);
    if (settings.extended_attributes) add_extended_attribute_handlers(operations);
    return operations;
}

fuse_session* new_session(const MountSettings& settings, SessionData& data) {
    check_time_width();
    fuse_set_log_func(on_log);
    // systemd knows `fuse.cifs` for a network file system.
    std::vector<std::string> options = settings.kernel_options;
    options.insert(options.end(), {"subtype=cifs", "fsname=" + settings.cache.source});
    char* joined = nullptr;
    for (const std::string& option : options) fuse_opt_add_opt_escaped(&joined, option.c_str());
    const std::unique_ptr<char, decltype(&std::free)> owned(joined, std::free);

    fuse_args arguments{};
    for (const char* argument : std::array<const char*, 3>{"cifsfuse", "-o", joined}) {
        fuse_opt_add_arg(&arguments, argument);
    }
    const fuse_lowlevel_ops operations = operations_for(settings);
    fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &data);
    fuse_opt_free_args(&arguments);
    if (session == nullptr) throw Error(EINVAL, "cannot set up the mount: " + last_complaint);
    return session;
}

// libfuse 3.18.0 to 3.18.2, if built without statx, never answers that request, and the caller
// hangs beyond SIGKILL. There is no handler for it anyway: once refused, the kernel uses GETATTR.
void process_request(fuse_session& session, const fuse_buf& request) {
    constexpr std::uint32_t statx_opcode = 52;
    fuse_in_header header{};
    std::memcpy(&header, request.mem, sizeof header);
    if (header.opcode == FUSE_INIT) return process_init(session, request);
    const bool unfit = sets_unfit_time({static_cast<std::uint8_t*>(request.mem), request.size});
    if (header.opcode != statx_opcode && !unfit)
        return fuse_session_process_buf(&session, &request);
    const fuse_out_header refusal{sizeof refusal, unfit ? -EOVERFLOW : -ENOSYS, header.unique};
    if (::write(fuse_session_fd(&session), &refusal, sizeof refusal) < 0) {
        log::debug("{}", system_failure("cannot refuse a request").what());
    }
}

}  // namespace

Device::Device(const MountSettings& settings, Dispatcher& dispatcher, Notifier& notifier)
    : mountpoint_(settings.mountpoint),
      notifier_(notifier),
      data_{dispatcher, [this](fuse_conn_info& connection) { negotiate(connection); }},
      session_(new_session(settings, data_), fuse_session_destroy) {
    last_complaint = "fusermount3 failed";
    if (fuse_session_mount(session_.get(), mountpoint_.c_str()) != 0) {
        throw MountRefused(EPERM, "cannot mount on " + mountpoint_ + ": " + last_complaint);
    }
    const int descriptor = fuse_session_fd(session_.get());
    ::fcntl(descriptor, F_SETFL, ::fcntl(descriptor, F_GETFL) | O_NONBLOCK);
}

Device::~Device() {
    fuse_session_unmount(session_.get());
}

void Device::negotiate(fuse_conn_info& connection) {
    notifier_.on_greeting(choose_capabilities(connection));
    connection.max_background = connection.congestion_threshold = background_requests;
    connection.time_gran = Duration(proto::Ticks(1)).count();
    greeted_ = true;
}

Device::Buffer::~Buffer() {
    std::free(mem);
}

Device::Reception Device::receive_one() {
    int size = -EINTR;
    while (size == -EINTR) size = fuse_session_receive_buf(session_.get(), &buffer_);
    if (size == -EAGAIN) return Reception::nothing;
    if (size == 0) return Reception::unmounted;
    if (size < 0) throw Error(-size, "cannot read from the kernel: " + last_complaint);
    process_request(*session_, buffer_);
    return Reception::request;
}

Task<> Device::receive(std::function<void()> usable) {
    Heap heap;
    DescriptorWatch watch(fuse_session_fd(session_.get()));
    for (int in_a_row = 0;;) {
        const Reception reception = receive_one();
        if (reception == Reception::unmounted) co_return;
        if (reception == Reception::nothing) {
            in_a_row = 0;
            co_await watch.readable();
            continue;
        }
        heap.on_request();
        if (greeted_ && usable) std::exchange(usable, nullptr)();
        if (++in_a_row % requests_before_yielding == 0) co_await WaitQueue::yield();
    }
}

// Programs that repeat a refused call could keep the queue from ever running dry.
void Device::drain() {
    constexpr int most_requests = 100'000;
    for (int left = most_requests; left > 0 && receive_one() == Reception::request;) --left;
}

}  // namespace cifsfuse::fuse
