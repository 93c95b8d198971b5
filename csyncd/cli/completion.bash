# Completion for csyncd(8).
# shellcheck shell=bash

_csyncd_words() {
    case $1 in
    '') echo scan run check poll status children pending approve reject link audit revert child \
        reset accept token policy checkconf reload backup ;;
    scan) echo --dry-run --nsupdate --full ;;
    poll) echo --wait ;;
    children) echo --outcome --reason --registrar --parent --locked --csv ;;
    pending) echo --child --registrar ;;
    audit) echo show verify prune --child --since --until --outcome --registrar --csv ;;
    'audit verify') echo --head ;;
    'audit prune') echo --before --dry-run ;;
    revert) echo --lock --reason ;;
    child) echo lock unlock set ;;
    'child lock' | 'child unlock') echo --file --reason ;;
    reset) echo --reason ;;
    'child set') echo --interval --hidden-primary ;;
    token) echo create list revoke ;;
    'token create') echo --role --child --registrar --label ;;
    checkconf) echo --connect ;;
    backup) echo --keep ;;
    esac
}

_csyncd() {
    local current=${COMP_WORDS[COMP_CWORD]} command='' word words
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word != -* && " $(_csyncd_words "$command") " == *" $word "* ]]; then
            command=${command:+$command }$word
        fi
    done
    case ${COMP_WORDS[COMP_CWORD - 1]} in
    --outcome) words='applied would-apply in-sync no-csync pending deferred refused skipped failed' ;;
    --role) words='operator auditor registrar child' ;;
    --interval) words=default ;;
    --hidden-primary) words=none ;;
    --file | --parent | --reason | --registrar) words='' ;;
    -c | --config | --before | --child | --head | --keep | --label | --since | --until) words='' ;;
    *) words="$(_csyncd_words "$command") --config --json --help --version" ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _csyncd csyncd
