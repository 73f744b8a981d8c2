// Dialogs and notifications take markup, which a server must not be able to write.
#pragma once

#include <string>
#include <string_view>

namespace cifsfuse::cli {

[[nodiscard]] inline std::string as_markup(std::string_view text) {
    std::string markup;
    for (const char character : text) {
        markup += character == '&'   ? "&amp;"
                  : character == '<' ? "&lt;"
                  : character == '>' ? "&gt;"
                                     : std::string(1, character);
    }
    return markup;
}

}  // namespace cifsfuse::cli
