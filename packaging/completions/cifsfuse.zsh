#compdef cifsfuse

_cifsfuse_options() {
    compset -P '*,'
    if compset -P '(cred|credentials)='; then
        _files
    elif compset -P '(cr|)uid='; then
        _users
    elif compset -P 'gid='; then
        _groups
    else
        compadd -S '' -- ${(f)"$(_call_program options $words[1] --list-options)"}
    fi
}

_cifsfuse() {
    local context state state_descr line
    local -A opt_args
    local -a commands=(
        "shares:list a server's shares"
        'servers:list servers on the local network'
        'probe:tell what a server is, and how to mount it'
        'snapshots:list previous versions'
        'status:show what a mount is doing'
        'open:show an smb:// link in the file manager'
        'login:keep a password in the keyring'
        'logout:remove a password from the keyring'
    )
    _arguments -s \
        '*'{-o+,--options=}'[mount options]:mount options:_cifsfuse_options' \
        {-r,--read-only}'[mount read-only]' \
        {-s,--sloppy}'[skip unknown mount options]' \
        {-f,--foreground}'[stay in the foreground and log to stderr]' \
        '--json[print JSON instead of a table]' \
        {-v,--verbose}'[log one line for each request]' \
        '(- :)'{-V,--version}'[print the version]' \
        '(- :)'{-h,--help}'[print help]' \
        '1: :->first' \
        '2: :->second' && return

    case $state:$line[1] in
        first:*) _describe 'command, or //server/share' commands ;;
        second:status | second:*[/\\]*) _directories ;;
        second:^servers) _message '//server' ;;
    esac
}

_cifsfuse "$@"
