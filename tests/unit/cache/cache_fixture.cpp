#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {

namespace {

std::pair<std::string, std::string> split_last(const std::string& path) {
    const std::size_t slash = path.rfind('/');
    if (slash == std::string::npos) return {"", path};
    return {path.substr(0, slash), path.substr(slash + 1)};
}

}  // namespace

std::string text_of(const std::vector<Slice>& slices) {
    std::string text;
    for (const Slice& slice : slices)
        text.append(reinterpret_cast<const char*>(slice.view().data()), slice.size());
    return text;
}

std::shared_ptr<Event> FakeKernel::drop_data(NodeId node) {
    dropped_data.insert(node);
    auto done = std::make_shared<Event>();
    if (!stuck) done->set();
    return done;
}

CacheTest::CacheTest() {
    caller.thread = ThreadId{1};
    settings.source = "//server/share";
    settings.rescue_places = {{state.path}};
}

FileSystem& CacheTest::fs() {
    if (!fs_) run(fs_.emplace(settings, kernel).start(server));
    return *fs_;
}

std::optional<Attributes> CacheTest::find(const std::string& path) {
    if (path.empty()) return run(fs().attributes(NodeId::root, caller));
    const auto [parent, name] = split_last(path);
    const auto found =
        run(fs().lookup(parent.empty() ? NodeId::root : id(parent), name, caller.thread));
    return found ? std::optional(found->attributes) : std::nullopt;
}

Lines CacheTest::names(const std::string& path) {
    DirectoryStream& stream = fs().open_directory(id(path));
    run(fs().rewind(stream));
    Lines found;
    std::size_t position = 2;
    while (const auto item = FileSystem::next(stream, position)) found.push_back(item->name);
    fs().release(stream);
    return found;
}

// As the kernel does, it walks the path once more after ESTALE.
Descriptor& CacheTest::open(const std::string& path, OpenMode mode) {
    const NodeId first = id(path);
    auto opened = run(attempt(fs().open(first, mode, caller)));
    if (!opened.failed_with(ESTALE)) return *opened.take().descriptor;
    fs().on_stale(first, caller);
    fs().expect_open(caller, mode);
    return *run(fs().open(id(path), mode, caller)).descriptor;
}

Descriptor& CacheTest::create(const std::string& name, mode_t mode) {
    const auto [parent, last] = split_last(name);
    return *run(fs().create(id(parent), last, mode, for_both, caller)).file.descriptor;
}

Task<std::size_t> CacheTest::writing(Descriptor& file, std::uint64_t offset,
                                     const std::string& text) {
    return FileSystem::write(file, {offset}, Slice(Bytes(text.begin(), text.end())), caller);
}

std::string CacheTest::read(Descriptor& file, std::uint64_t offset, std::size_t length) {
    return text_of(run(FileSystem::read(file, {offset, offset + length})));
}

int CacheTest::close(Descriptor& file) {
    const int error = error_of(FileSystem::flush(file, {}));
    fs().release(file);
    return error;
}

std::string CacheTest::cat(const std::string& path) {
    Descriptor& file = open(path, for_reading);
    std::string text = read(file, 0, size(path));
    EXPECT_EQ(close(file), 0);
    return text;
}

void CacheTest::rename(const std::string& from, const std::string& to) {
    const auto [old_parent, old_name] = split_last(from);
    const auto [new_parent, new_name] = split_last(to);
    run(fs().rename(id(old_parent), old_name, id(new_parent), new_name, proto::Replace::yes,
                    caller));
}

Lines CacheTest::requests_of(const std::function<void()>& action) {
    fs();
    const auto before = static_cast<std::ptrdiff_t>(server->requests.size());
    action();
    return {server->requests.begin() + before, server->requests.end()};
}

Lines CacheTest::rescued() {
    fs_.reset();  // waits for the thread that saves
    Lines contents;
    for (const std::string& folder : test::names_in(state.path)) {
        EXPECT_EQ(test::status_of(state / folder).st_mode & ACCESSPERMS, S_IRWXU);
        EXPECT_TRUE(test::read_file(state / folder + "/README.txt")
                        .starts_with("Writes to //server/share/"));
        contents.push_back(test::read_file(state / folder + "/data"));
    }
    return contents;
}

}  // namespace cifsfuse::cache
