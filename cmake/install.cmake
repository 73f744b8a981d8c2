# What `cmake --install` puts where.

install(TARGETS cifsfuse)
install(TARGETS mount.cifsfuse DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(FILES ${PROJECT_BINARY_DIR}/mount.fuse.cifs DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(FILES man/cifsfuse.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
foreach(page mount.fuse.cifs.8 mount.cifsfuse.8)
    install(FILES man/mount.fuse.cifs.8 RENAME ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
endforeach()
install(FILES packaging/completions/cifsfuse.bash RENAME cifsfuse
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES packaging/completions/cifsfuse.zsh RENAME _cifsfuse
        DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions)
install(FILES packaging/cifsfuse-network.service DESTINATION lib/systemd/user)
install(FILES packaging/cifsfuse-open.desktop DESTINATION ${CMAKE_INSTALL_DATADIR}/applications)
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC OPTIONAL)

# mount(8) looks for helpers only in /sbin. A system-wide installation puts a copy there, unless
# that is the same folder; any other prefix is left self-contained.
install(CODE "set(sbin \"${CMAKE_INSTALL_SBINDIR}\")")
install(CODE [[
    if(CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
        get_filename_component(sbin "${sbin}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
        get_filename_component(searched /sbin REALPATH)
        if(NOT sbin STREQUAL searched)
            file(INSTALL "$ENV{DESTDIR}${sbin}/mount.cifsfuse" "$ENV{DESTDIR}${sbin}/mount.fuse.cifs"
                 DESTINATION /sbin TYPE PROGRAM)
        endif()
    endif()
]])
