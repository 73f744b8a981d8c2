# libfuse takes our `struct stat` as it was itself built, so our time_t must be as wide as its own.
# On 32-bit machines that varies: Debian 12 has 32 bits, and Debian 13 has 64 except on i386.
#
# A library that was built with _TIME_BITS=64 imports the C library's functions under other names.
# Looking for those runs nothing, so it works when cross-compiling too.
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
    find_package(PkgConfig REQUIRED)
    pkg_check_modules(FUSE_FOR_TIME REQUIRED QUIET fuse3)
    set(libfuse ${FUSE_FOR_TIME_LINK_LIBRARIES})
    list(FILTER libfuse INCLUDE REGEX "/libfuse3\\.[^/]*$")
    if(NOT libfuse)
        message(FATAL_ERROR "cannot find the file of libfuse3, which decides the width of time_t")
    endif()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${libfuse})
    file(STRINGS ${libfuse} wide_imports REGEX "^__(clock_gettime64|[a-z0-9]*stat[a-z0-9]*_time64)$")
    add_compile_options(-U_TIME_BITS) # some compilers and distributions define it
    if(wide_imports)
        message(STATUS "libfuse has 64-bit time")
        add_compile_options(-D_TIME_BITS=64)
    else()
        message(STATUS "libfuse has this machine's original time_t, which may end in 2038")
    endif()
endif()
