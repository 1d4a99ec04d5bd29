# shellcheck shell=bash
# Functions that install what the scripts and CI need. Source this file.

# install_packages NAME...: Debian packages, unless they are there.
install_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# python_environment FOLDER PACKAGE...: a virtual environment with these packages.
python_environment() {
    local folder=$1
    shift
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
    [[ -x $folder/bin/python ]] || python3 -m venv "$folder"
    "$folder/bin/python" -m pip install --quiet "$@"
}
