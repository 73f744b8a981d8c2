find_path(ASIO_INCLUDE_DIR asio/io_context.hpp REQUIRED)
find_path(UTFCPP_INCLUDE_DIR utf8.h PATH_SUFFIXES utf8cpp REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_base STATIC ${sources})
target_include_directories(cifsfuse_base PUBLIC ${PROJECT_SOURCE_DIR}/src)
target_include_directories(cifsfuse_base SYSTEM PUBLIC ${ASIO_INCLUDE_DIR} PRIVATE ${UTFCPP_INCLUDE_DIR})
target_link_libraries(cifsfuse_base PUBLIC fmt::fmt Threads::Threads PRIVATE spdlog::spdlog)

# It works a character at a time. Unoptimised, it makes a debug build's long listings crawl.
set_source_files_properties(text.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Debug>:-O2>)
