# Sourced by the other scripts. `prepare EXTRAS` makes .venv on first use and keeps it in step with the pins.
root=$(cd "$(dirname "$0")/.." && pwd)
venv=${DISTSIM_VENV:-$root/.venv}

find_python() {
    for candidate in ${PYTHON:-} python3 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "distsim needs Python 3.11 or later; install it, or name it in \$PYTHON" >&2
    return 1
}

prepare() {
    stamp=$venv/installed-${1:-base}
    wanted="$root $(cat "$root/pyproject.toml" "$root/scripts/constraints.txt" | cksum)"
    [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing distsim into $venv; this happens once and takes a minute or two" >&2
    if ! [ -x "$venv/bin/pip" ]; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint "$root/scripts/constraints.txt" --editable "$root${1:+[$1]}" >&2
    echo "$wanted" >"$stamp"
}
