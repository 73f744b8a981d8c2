# shellcheck shell=bash
# bash completion for cifsfuse(1).

# Completes the last option of the list in $1.
_cifsfuse_options() {
    local list=$1 program=$2 last earlier
    last=${list##*,}
    earlier=${list%"$last"}
    case $last in
        cred=* | credentials=*) mapfile -t COMPREPLY < <(compgen -f -P "${last%%=*}=" -- "${last#*=}") ;;
        uid=* | cruid=*) mapfile -t COMPREPLY < <(compgen -u -P "${last%%=*}=" -- "${last#*=}") ;;
        gid=*) mapfile -t COMPREPLY < <(compgen -g -P gid= -- "${last#*=}") ;;
        *) mapfile -t COMPREPLY < <(compgen -W "$("$program" --list-options)" -- "$last") ;;
    esac
    COMPREPLY=("${COMPREPLY[@]/#/"$earlier"}")
    # Readline replaces only what follows the last `=`.
    if [[ $list == *=* && $COMP_WORDBREAKS == *=* ]]; then
        COMPREPLY=("${COMPREPLY[@]#"${list%=*}="}")
    fi
    compopt -o nospace 2> /dev/null
}

_cifsfuse() {
    local cur prev words cword i operands=()
    _init_completion -n '=:' || return
    for ((i = 1; i < cword; i++)); do
        case ${words[i]} in
            -o | --options) ((i++)) ;;
            -*) ;;
            *) operands+=("${words[i]}") ;;
        esac
    done

    if [[ $prev == -o || $prev == --options ]]; then
        _cifsfuse_options "$cur" "$1"
    elif [[ $cur == -* ]]; then
        mapfile -t COMPREPLY < <(compgen -W "-o $("$1" --help | grep -oE -- '--[a-z-]+')" -- "$cur")
    elif ((${#operands[@]} == 0)); then
        mapfile -t COMPREPLY < <(compgen -W 'shares servers probe snapshots status open login logout' -- "$cur")
    elif ((${#operands[@]} == 1)) && [[ ${operands[0]} == status || ${operands[0]} == *[/\\]* ]]; then
        _filedir -d
    fi
}

complete -F _cifsfuse cifsfuse
