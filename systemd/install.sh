#!/usr/bin/env bash
# Install this checkout as a service, or upgrade to it. The rig file and the runs are kept.
#
#   sudo systemd/install.sh
#
# PYTHON names the interpreter. With DESTDIR set, the files go under that folder, and the commands that
# would change this machine's packages, users, units or devices are only printed.
set -euo pipefail
shopt -s nullglob
umask 022

here=$(dirname "$(realpath "$0")")
root=${DESTDIR:+$(realpath -m "$DESTDIR")}
python=${PYTHON:-python3}
venv=$root/opt/thermorig
cache=$root/var/cache/thermorig
units=("$here"/*.{service,socket,timer,path,target})
to_start=()

refuse() {
    echo "Error: $1" >&2
    exit "${2:-1}"
}

on_machine() {
    if [[ $root ]]; then echo "Would run: $*"; else "$@"; fi
}

as_service() {
    if [[ $root ]]; then "$@"; else runuser -u thermorig -- env HOME=/var/lib/thermorig "$@"; fi
}

check_machine() {
    [[ $root ]] || ((EUID == 0)) || refuse "Installing needs root. Run: sudo $0"
    [[ $root || -d /run/systemd/system ]] || refuse "systemd is not running here. Use 'thermorig run' instead."
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
        refuse "$python is not a 64-bit Python 3.11 or later. Use a 64-bit system, or set PYTHON."
}

# RPi.GPIO works up to the Pi 4, and is compiled from source. gpiod works on every model.
has_rpi_gpio() {
    grep -qasE 'brcm,bcm(283[567]|2711)' "$root/proc/device-tree/compatible"
}

install_packages() {
    local package state wanted=(libusb-1.0-0 python3-venv gcc python3-dev) missing=()  # spidev and RPi.GPIO compile
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not a Debian system. Make sure that it has the equivalents of: ${wanted[*]}"
        return
    fi
    for package in "${wanted[@]}"; do
        state=$(dpkg-query --admindir="$root/var/lib/dpkg" -Wf '${db:Status-Status}' "$package" 2>&1 || true)
        [[ $state == installed* ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        on_machine apt-get update -qq
        on_machine env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
}

install_user() {
    install -D -m 644 "$here/thermorig.sysusers" "$root/etc/sysusers.d/thermorig.conf"
    on_machine systemd-sysusers /etc/sysusers.d/thermorig.conf
    mkdir -p "$cache" "$root/var/lib/thermorig"
    on_machine chown thermorig: /var/cache/thermorig /var/lib/thermorig
}

# No daemon may fire a source while its code is being replaced.
stop_units() {
    local unit
    for unit in "${units[@]##*/}"; do
        if [[ -e $root/etc/systemd/system/$unit ]]; then
            case $(on_machine systemctl is-active "$unit") in
            inactive | failed) ;;
            *) to_start+=("$unit") ;;
            esac
        fi
    done
    if ((${#to_start[@]})); then on_machine systemctl stop "${to_start[@]}"; fi
}

# From a copy, since pip would leave root's build files in the checkout, and reuse stale ones.
install_program() {
    local extras=gpiod,spi
    if has_rpi_gpio; then extras+=,rpi; fi
    copy=$(mktemp -d)
    trap 'rm -rf "$copy"' EXIT
    tar -C "$here/.." -c --exclude=__pycache__ pyproject.toml README.md LICENSE analysis api config daemon hal kernels |
        tar -C "$copy" -x --no-same-owner --no-same-permissions
    "$python" -m venv "$venv"
    "$venv/bin/pip" install --quiet "${copy}[$extras]" ||
        refuse "pip failed, so the service is not started. Check the network, and install again."
    mkdir -p "$root/usr/local/bin"
    ln -sfn /opt/thermorig/bin/thermorig "$root/usr/local/bin/thermorig"
}

compile_kernels() {
    (cd "$cache" && as_service env NUMBA_CACHE_DIR="$cache/numba" "$venv/bin/thermorig" demo) ||
        refuse "The simulated measurement failed, so the service is not started. Mend the cause above, and install again."
}

install_settings() {
    local rig=$root/etc/thermorig/rig.yaml
    [[ -e $rig || -L $rig ]] || install -D -m 644 "$here/rig.yaml" "$rig"
    install -D -m 644 -t "$root/etc/udev/rules.d" "$here"/*.rules
    on_machine udevadm control --reload
    on_machine udevadm trigger --settle --subsystem-match={usb,tty,gpio,spidev,'*gpiomem*'}
}

# Only a first install enables the daemon. An upgrade starts again what it stopped.
install_units() {
    local upgrade=false
    if [[ -e $root/etc/systemd/system/thermorig.service ]]; then upgrade=true; fi
    install -D -m 644 -t "$root/etc/systemd/system" "${units[@]}"
    on_machine systemctl daemon-reload
    $upgrade || on_machine systemctl enable --now thermorig.service
    if ((${#to_start[@]})); then on_machine systemctl start "${to_start[@]}"; fi
}

(($# == 0)) || refuse "This takes no arguments. Run: sudo $0" 2
check_machine
install_packages
install_user
stop_units
install_program
compile_kernels
install_settings
install_units
echo "Installed. Describe your rig in /etc/thermorig/rig.yaml, then run: sudo systemctl restart thermorig"
