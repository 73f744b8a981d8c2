# Warnings, hardening and sanitizers, for every target.

add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wnon-virtual-dtor
                    -Wimplicit-fallthrough -Wformat=2 -Wno-missing-field-initializers)
if(CMAKE_UNITY_BUILD AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    add_compile_options(-Wno-subobject-linkage) # it takes the included sources for headers
endif()
if(CIFSFUSE_WERROR)
    add_compile_options(-Werror)
endif()

# Relocating a sanitizer's tables would take most of a short test's time.
if(CIFSFUSE_SANITIZE MATCHES "^address")
    add_compile_options(-fno-pie)
    add_link_options(-no-pie)
else()
    set(CMAKE_POSITION_INDEPENDENT_CODE ON)
    include(CheckPIESupported)
    check_pie_supported()
endif()
add_compile_options(-fstack-protector-strong -fstack-clash-protection)
add_compile_definitions(_FILE_OFFSET_BITS=64 _GLIBCXX_ASSERTIONS)
include(${CMAKE_CURRENT_LIST_DIR}/time_width.cmake)
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack)

if(CIFSFUSE_SANITIZE)
    add_compile_options(-fsanitize=${CIFSFUSE_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${CIFSFUSE_SANITIZE})
    # g++ would guard each of UndefinedBehaviorSanitizer's own tables, 50 MB in all. The fuzzer's
    # build does guard globals.
    add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=asan-globals=0>)
    # clang 14 cannot compile coroutines with this check.
    add_compile_options($<$<CXX_COMPILER_ID:Clang>:-fno-sanitize=function>)
elseif(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
    add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()
