# shellcheck shell=bash
# What the scripts need from Debian 12, and how they install it.

# shellcheck disable=SC2034  # the lists are for the scripts that source this file
{
    build_packages=(
        g++ cmake make ninja-build pkg-config fuse3 libfuse3-dev libssl-dev libasio-dev libfmt-dev
        libspdlog-dev libboost-program-options-dev nlohmann-json3-dev libkrb5-dev libsecret-1-dev
        libsystemd-dev libutfcpp-dev libpugixml-dev
    )
    server_packages=(samba)
    test_packages=(
        rsync vim libglib2.0-bin
        mold libgtest-dev libgmock-dev samba-vfs-modules smbclient python3-impacket
        krb5-kdc krb5-admin-server krb5-user cifs-utils attr sqlite3 git iproute2 procps
        dbus-x11 gnome-keyring libsecret-tools bash-completion zsh
        systemd avahi-daemon wsdd python3-dbus python3-gi
        sudo man-db xdg-utils file dbus-user-session dpkg-dev
    )
    # Debian has user-mode Linux only for PCs.
    if [[ $HOSTTYPE == x86_64 ]]; then test_packages+=(user-mode-linux kmod); fi
    lint_packages=(clang-format clang-tidy shellcheck flake8 mypy groff-base libgtest-dev libgmock-dev)
    bench_packages=(
        python3 smbclient iproute2 kmod user-mode-linux cifs-utils smbnetfs gvfs-backends gvfs-fuse
        libglib2.0-bin dbus-x11 rclone rsync
    )
    fuzz_packages=(clang libclang-rt-dev libgtest-dev)
    deb_packages=(dpkg-dev)
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the named packages that are missing.
install_packages() {
    local package missing=()
    if ! command -v dpkg-query > /dev/null; then
        echo "This is not Debian: going on as if these were installed: $*" >&2
        return
    fi
    for package; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2> /dev/null) != installed* ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]} == 0)) || as_root "$(dirname "${BASH_SOURCE[0]}")/install-quietly" "${missing[@]}"
}
