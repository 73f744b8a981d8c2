#include "cli/passwords/credentials_lines.h"

#include <algorithm>

#include "cli/failure.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view blanks = " \t";
constexpr std::string_view separators = ",; \t";
// What echo leaves in the file where the shell does not know the escape.
constexpr std::string_view escaped_line_feed = "\\n";

enum class Key : std::uint8_t { none, user, domain, password, second_password };

// Keys match by their beginnings, as they do for mount.cifs.
Key key_named(std::string_view name) {
    const std::string key = ascii_lower(trimmed(name));
    if (key.starts_with("user")) return Key::user;
    if (key.starts_with("dom") || key == "workgroup") return Key::domain;
    if (key.starts_with("pass")) return key.ends_with('2') ? Key::second_password : Key::password;
    return Key::none;
}

Key key_of(std::string_view line) {
    const auto equals = line.find('=');
    return equals == std::string_view::npos ? Key::none : key_named(line.substr(0, equals));
}

bool is_name(Key key) {
    return key == Key::user || key == Key::domain;
}

// As in "username ann password=".
bool runs_into_password(std::string_view key) {
    return ascii_lower(key).find("pass") != std::string_view::npos;
}

// A value, and the setting that follows it on the same line.
struct Joint {
    std::string_view value;
    std::string_view separator;
    std::string_view rest;
};

// The word before the `=` at `equals`, if it is a key and something separates it from the value.
std::optional<Joint> joint_before(std::string_view text, std::size_t equals) {
    std::string_view front = text.substr(0, equals);
    front = front.substr(0, front.find_last_not_of(blanks) + 1);
    std::size_t key = front.find_last_of(separators) + 1;
    std::size_t end = key;
    if (const auto escape = front.rfind(escaped_line_feed);
        escape != std::string_view::npos && escape >= key) {
        end = escape;
        key = escape + escaped_line_feed.size();
    }
    if (key == 0 || key_named(front.substr(key)) == Key::none) return std::nullopt;
    end = front.substr(0, end).find_last_not_of(separators) + 1;
    return Joint{text.substr(0, end), text.substr(end, key - end), text.substr(key)};
}

class LineReader {
public:
    LineReader(const std::vector<CredentialsLine>& lines, Elsewhere elsewhere, Identity& identity)
        : identity_(identity), user_elsewhere_(elsewhere.user), has_password_(elsewhere.password) {
        for (const CredentialsLine& line : lines) {
            if (key_of(line.text) == Key::user) last_user_line_ = line.number;
            has_password_ |= key_of(line.text) == Key::password;
        }
    }

    void read(const CredentialsLine& line) {
        number_ = line.number;
        separator_ = {};
        if (is_one_name(line.text)) {
            return set_name(key_of(line.text), line.text.substr(line.text.find('=') + 1));
        }
        for (std::string_view rest = line.text; !rest.empty();) rest = read_setting(rest);
    }

private:
    [[noreturn]] void refuse(std::string_view fault) const {
        throw UsageError("line {} {}; put username=, password= and domain= on lines of their own",
                         number_, fault);
    }

    // Files work with nonsense in a name that is overridden, or in a domain, which most servers
    // ignore. Looking for settings in it would break them.
    [[nodiscard]] bool is_one_name(std::string_view line) const {
        const Key key = key_of(line);
        if (key == Key::user) {
            return has_password_ && (user_elsewhere_ || number_ != last_user_line_);
        }
        if (key != Key::domain) return false;
        if (has_password_ && (user_elsewhere_ || last_user_line_ != 0)) return true;
        if (runs_into_password(take_until(line, "="))) return false;
        const auto equals = line.find('=');
        return equals == std::string_view::npos || line.find('#') < equals ||
               !joint_before(line, equals);
    }

    void set_name(Key key, std::string_view name) {
        if (key == Key::user) {
            identity_.set_user(trimmed(name));
        } else {
            identity_.domain = trimmed(name);
        }
    }

    // Returns what follows the setting.
    std::string_view read_setting(std::string_view text) {
        const Key key = key_of(text);
        const std::string_view spaced_key = take_until(text, "=");
        if (is_name(key)) {
            if (runs_into_password(spaced_key)) refuse("lacks an = after its first key");
            return read_name(key, text);
        }
        // A password keeps its spaces, except those that mirror a space before the `=`.
        if (spaced_key.ends_with(' ') || spaced_key.ends_with('\t')) {
            text.remove_prefix(std::min(text.size(), text.find_first_not_of(blanks)));
        }
        read_password(key, text);
        return {};
    }

    // No name has an `=` in it, so one shows where the next setting begins.
    std::string_view read_name(Key key, std::string_view text) {
        const auto equals = text.find('=');
        const auto percent = text.substr(0, equals).find('%');
        if (key == Key::user && percent != std::string_view::npos) {
            // Beside a password of its own, the % is part of the name.
            if (has_password_) {
                identity_.set_user(trimmed(text));
                return {};
            }
            if (holds_setting(text.substr(percent))) refuse(unclear_end);
            identity_.set_user(trimmed(text.substr(0, percent)));
            read_password(Key::password, text.substr(percent + 1));
            return {};
        }
        Joint joint{text};
        if (equals != std::string_view::npos) {
            const auto found = joint_before(text, equals);
            if (!found) refuse("has a second = that follows none of the keys");
            joint = *found;
            separator_ = joint.separator;
        }
        set_name(key, joint.value);
        return joint.rest;
    }

    // A password may hold anything, so it runs to the end of its line. That is a guess only where
    // the line has other settings.
    void read_password(Key key, std::string_view text) {
        const std::string_view mark =
            trimmed(separator_).empty() ? separator_ : trimmed(separator_);
        if (!mark.empty() &&
            (trimmed(text).find(mark) != std::string_view::npos || holds_setting(text)))
            refuse(unclear_end);
        (key == Key::password ? identity_.password : identity_.second_password) = Secret(text);
    }

    static constexpr std::string_view unclear_end = "does not show where the password ends";

    Identity& identity_;
    bool user_elsewhere_;
    bool has_password_;  // on a line of its own, or elsewhere
    int last_user_line_ = 0;
    int number_ = 0;
    std::string_view separator_;  // between the settings of this line so far
};

}  // namespace

std::vector<int> apply_lines(const std::vector<CredentialsLine>& lines, Elsewhere elsewhere,
                             Identity& identity) {
    LineReader reader(lines, elsewhere, identity);
    std::vector<int> skipped;
    for (const CredentialsLine& line : lines) {
        if (key_of(line.text) == Key::none) {
            skipped.push_back(line.number);
        } else {
            reader.read(line);
        }
    }
    return skipped;
}

// A key that began before one `=` has been found there, so each search goes back only that far.
bool holds_setting(std::string_view value) {
    for (auto at = value.find('='); at != std::string_view::npos; at = value.find('=')) {
        if (joint_before(value, at)) return true;
        value.remove_prefix(at + 1);
    }
    return false;
}

}  // namespace cifsfuse::cli
