# shellcheck shell=bash
# Installing Debian or Ubuntu packages where they are missing. Sourced by the other scripts.

say() { printf 'set-up: %s\n' "$*"; }

die() {
    printf 'set-up: error: %s\n' "$*" >&2
    exit 1
}

has_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

is_installed() { [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed* ]]; }

# Whether these packages are all there, or this user may install them. sudo may ask for the password.
can_have() {
    local package
    for package; do
        is_installed "$package" || ((EUID == 0)) || sudo -n true 2>/dev/null || sudo -v 2>/dev/null || return 1
    done
}

# Fails, and names the command for an administrator, if a missing package cannot be installed.
install_missing() {
    local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID == 0)); then
        say "installing ${missing[*]} with apt-get"
    else
        say "installing ${missing[*]} with sudo apt-get"
        apt=(sudo "${apt[@]}")
    fi
    # One unreachable source fails the update, though the others may still serve these packages.
    "${apt[@]}" update || say "apt-get update failed; trying the package lists as they are"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null && return
    say "that failed; an administrator can run: apt-get install --no-install-recommends ${missing[*]}" >&2
    return 1
}
