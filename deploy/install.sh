#!/usr/bin/env bash
# Install or upgrade tracker on Debian. See docs/install.md.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin
deploy=$(cd "$(dirname "$0")" && pwd)

usage() {
    cat <<'END'
usage: deploy/install.sh [--station NAME]... [--broker [--broker-host NAME]...] [--prefix DIR]
                         [--serial] [--package WHEEL_OR_URL | --no-package]

Installs the program and its systemd units, and starts none of them. Running it again is safe:
it keeps every settings file, password and certificate, and only adds to the access list.

  --station NAME      add example settings for this station
  --serial            let the bridges of those stations open serial ports
  --broker            set up this host's Mosquitto with TLS, accounts and access lists
  --broker-host NAME  another name or IPv4 address by which clients reach it, for its certificate
  --prefix DIR        a trial: write only below DIR, and add no user or Debian package
  --package X         what pip installs; default: this checkout
  --no-package        leave the program as it is
END
}

refuse() {
    echo "install.sh: error: $*" >&2
    exit 2
}

read_options() {
    prefix='' package=$(dirname "$deploy") broker='' serial='' stations=() hosts=()
    while [ $# -gt 0 ]; do
        case $1 in
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        -h | --help) usage && exit 0 ;;
        --broker) broker=yes ;;
        --serial) serial=yes ;;
        --no-package) package='' ;;
        --station | --broker-host | --prefix | --package)
            [ -n "${2:-}" ] || refuse "$1 needs a value. See: $0 --help"
            case $1 in
            --station) stations+=("$2") ;;
            --broker-host) hosts+=("$2") ;;
            --prefix) prefix=$(realpath -m -- "$2") ;;
            --package) package=$2 ;;
            esac
            shift
            ;;
        *) refuse "unknown option $1. See: $0 --help" ;;
        esac
        shift
    done
    local name LC_ALL=C
    for name in "${stations[@]}" "${hosts[@]}"; do
        [[ $name =~ ^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$ ]] ||
            refuse "'$name' cannot be a name. Use up to 64 letters, digits, '-', '_' and '.'."
        [[ $name != credentials && $name != broker-ca.crt ]] || refuse "'$name' is taken. Choose another name."
    done
    [[ $prefix =~ ^[A-Za-z0-9_./+-]*$ ]] ||
        refuse "--prefix goes into unit files, so use only letters, digits and _ . / + - in its whole path."
    [ ${#hosts[@]} = 0 ] || [ -n "$broker" ] || refuse "--broker-host needs --broker."
    [ -z "$serial" ] || [ ${#stations[@]} != 0 ] || refuse "--serial needs --station."
    [ -n "$prefix" ] || [ "$(id -u)" = 0 ] || refuse "run it with sudo, or try it out with --prefix DIR."
    prefix=${prefix%/}
    etc=$prefix/etc/tracker venv=$prefix/opt/tracker mosquitto=$prefix/etc/mosquitto/tracker
}

# need PACKAGE COMMAND...: install the Debian package unless the command works.
need() {
    if "${@:2}" >/dev/null 2>&1; then return; fi
    [ -z "$prefix" ] || refuse "this needs Debian's $1. Install it first."
    echo "Installing $1"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$1"
}

# render FILE [STATION]: one of our files, with its paths and its station's name put in.
render() {
    sed -E -e "s#\bexample(\"|/|-|\$)#${2:-example}\1#g" \
        -e "s#/(opt/tracker|etc/tracker|etc/mosquitto|var/lib/tracker|var/cache/tracker)#$prefix&#g" "$1"
}

# put FILE MODE: write standard input there, whole or not at all, unless that is what it holds.
put() {
    mkdir -p "$(dirname "$1")"
    (umask 077 && cat >"$1.new")
    if cmp -s "$1.new" "$1"; then rm "$1.new" && return; fi
    chmod "$2" "$1.new"
    mv "$1.new" "$1"
    echo "Wrote $1"
}

install_program() {
    local python=${PYTHON:-python3}
    need python3-venv "$python" -c 'import ensurepip'
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "tracker needs Python 3.11 or later. Name one in PYTHON."
    # Also after a release upgrade, which takes the old Python away.
    "$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear "$venv"
    echo "Installing $package into $venv"
    # Leap seconds and the Earth's orientation go stale, so their tables are upgraded too.
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --upgrade "$package" astropy-iers-data
    if [ ! -d "$package" ]; then # pip would keep another build that has the same version number
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$package"
    fi
    mkdir -p "$prefix/usr/local/bin"
    [ -L "$prefix/usr/local/bin/tracker" ] || ln -s "$venv/bin/tracker" "$prefix/usr/local/bin/tracker"
    "$venv/bin/tracker" --version
}

install_units() {
    local unit name
    for name in ${serial:+"${stations[@]}"}; do
        put "$prefix/etc/systemd/system/tracker-bridge@$name.service.d/serial.conf" 644 <"$deploy/../systemd/serial.conf"
    done
    for unit in "$deploy"/../systemd/*.service; do
        render "$unit" | put "$prefix/etc/systemd/system/$(basename "$unit")" 644
    done
    [ -z "$prefix" ] || return 0
    id tracker >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/tracker --shell /usr/sbin/nologin tracker
    install -d -o tracker -g tracker /var/cache/tracker
    id tracker-receiver >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/tracker-receiver --shell /usr/sbin/nologin tracker-receiver
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
}

add_station() {
    mkdir -p "$etc/$1/orbits" "$prefix/var/lib/tracker/$1"
    [ -n "$prefix" ] || chown tracker: "/var/lib/tracker/$1"
    install -d -m 700 "$etc/$1/credentials"
    [ -e "$etc/$1/station.toml" ] || render "$deploy/station.toml" "$1" | put "$etc/$1/station.toml" 644
}

# add_account NAME FILE: the file holds the password, and is made up if it is missing.
add_account() {
    if [ -s "$2" ] && cut -d: -f1 "$mosquitto/passwords" | grep -Fx "$1" >/dev/null; then return; fi
    [ -s "$2" ] || openssl rand -hex 24 | put "$2" 600
    # Hashed from a file: on a command line, every user could read it.
    (umask 077 && printf '%s:%s\n' "$1" "$(cat "$2")" >"$scratch/account")
    mosquitto_passwd -U "$scratch/account"
    awk -F: -v name="$1" '$1 != name' "$mosquitto/passwords" | cat - "$scratch/account" >"$scratch/passwords"
    put "$mosquitto/passwords" 600 <"$scratch/passwords" >/dev/null
}

make_certificates() {
    local key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 3650) names=IP:127.0.0.1 host
    if [ -e "$mosquitto/broker.crt" ]; then
        for host in "${hosts[@]}"; do
            openssl x509 -in "$mosquitto/broker.crt" -noout -ext subjectAltName |
                tr ',: ' '\n' | grep -Fxi "$host" >/dev/null ||
                echo "The certificate does not name $host. Remove $mosquitto/broker.crt and run this again." >&2
        done
        return
    fi
    if [ ! -e "$etc/broker-ca.crt" ]; then
        openssl req -x509 "${key[@]}" -subj "/CN=tracker broker authority" -addext keyUsage=critical,keyCertSign \
            -keyout "$scratch/ca.key" -out "$scratch/ca.crt" 2>"$scratch/log" || refuse "$(cat "$scratch/log")"
        put "$etc/credentials/broker-ca.key" 600 <"$scratch/ca.key"
        put "$etc/broker-ca.crt" 644 <"$scratch/ca.crt"
    fi
    [ -e "$etc/credentials/broker-ca.key" ] ||
        refuse "$etc/broker-ca.crt is not our own authority. Put its broker.crt and broker.key in $mosquitto."
    for host in localhost "$HOSTNAME" "${hosts[@]}"; do
        if [[ $host =~ ^[0-9]+(\.[0-9]+){3}$ ]]; then names+=,IP:$host; else names+=,DNS:$host; fi
    done
    openssl req -x509 "${key[@]}" -subj "/CN=tracker broker" -addext "subjectAltName=$names" \
        -addext basicConstraints=critical,CA:FALSE -CA "$etc/broker-ca.crt" -CAkey "$etc/credentials/broker-ca.key" \
        -keyout "$scratch/broker.key" -out "$scratch/broker.crt" 2>"$scratch/log" || refuse "$(cat "$scratch/log")"
    put "$mosquitto/broker.key" 600 <"$scratch/broker.key"
    put "$mosquitto/broker.crt" 644 <"$scratch/broker.crt"
}

# add_rights: append to the access list the lines of standard input that it lacks, under their accounts.
# A line that the operator has commented out counts as present. An account that is commented out gets nothing.
add_rights() {
    awk '
        { sub(/\r$/, ""); $1 = $1 }
        FILENAME != "-" && sub(/^#+ ?/, "") {
            if ($1 == "user" && NF == 2) withheld[heading = $0] = 1
            if ($1 == "topic") present[heading, $0] = 1
            next
        }
        $1 == "user" { heading = user = $0; if (FILENAME != "-") listed[user] = 1 }
        $1 != "topic" { next }
        FILENAME != "-" { present[user, $0] = 1; next }
        present[user, $0] || (withheld[user] && !listed[user]) { next }
        user != shown { printf "\n%s\n", shown = user }
        { print }
    ' "$mosquitto/access" - >"$scratch/rights"
    [ -s "$scratch/rights" ] || return 0
    # awk ends the last line, in case an editor did not.
    awk 1 "$mosquitto/access" "$scratch/rights" | put "$mosquitto/access" 600
}

is_withheld() {
    grep -qE "^\s*#+\s*user\s+$1\s*$" "$mosquitto/access" && ! grep -qE "^\s*user\s+$1\s*$" "$mosquitto/access"
}

accounts_in() {
    awk '$1 == "user" { print $2 }' "$deploy/mosquitto/$1"
}

update_access() {
    local name account role
    [ -e "$mosquitto/passwords" ] || put "$mosquitto/passwords" 600 </dev/null
    [ -e "$mosquitto/access" ] || put "$mosquitto/access" 600 <"$deploy/mosquitto/shared.acl"
    sed -n '/^# The installer keeps the accounts below/,$p' "$deploy/mosquitto/shared.acl" | add_rights
    for account in $(accounts_in shared.acl); do
        # An account that the operator has taken out of the list stays out.
        if grep -qE "^\s*user\s+$account\s*$" "$mosquitto/access"; then
            add_account "$account" "$etc/credentials/$account-password"
        fi
    done
    for name in "$etc"/*/station.toml; do
        [ -e "$name" ] || continue
        name=$(basename "$(dirname "$name")")
        for account in $(accounts_in station.acl); do
            role=${account#example-}
            is_withheld "$name-$role" ||
                add_account "$name-$role" "$etc/$name/credentials/${role/#daemon/mqtt}-password"
        done
        if grep -qE "^[#[:space:]]*user\s+$name-daemon\s*$" "$mosquitto/access"; then
            render "$deploy/mosquitto/station.acl" "$name" | add_rights
        else
            render "$deploy/mosquitto/station.acl" "$name" | awk 1 "$mosquitto/access" - | put "$mosquitto/access" 600
        fi
    done
    [ -n "$prefix" ] || chown mosquitto: "$mosquitto"/{passwords,access}
    echo "Mosquitto reads new accounts and rights on 'systemctl reload mosquitto'. The first time, restart it."
}

set_up_broker() {
    local config=$prefix/etc/mosquitto/conf.d/tracker.conf
    make_certificates
    [ -e "$config" ] || render "$deploy/mosquitto/tracker.conf" | put "$config" 644
    [ -n "$prefix" ] || chown mosquitto: "$mosquitto/broker.key"
}

read_options "$@"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
[ -z "$package" ] || install_program
install_units
for station in "${stations[@]}"; do add_station "$station"; done
if [ -n "$broker" ] || [ -e "$mosquitto/access" ]; then
    need mosquitto command -v mosquitto_passwd
    need openssl command -v openssl
    mkdir -p "$etc"
    install -d -m 700 "$etc/credentials"
    [ -z "$broker" ] || set_up_broker
    update_access
fi
for station in "${stations[@]}"; do
    cat <<END

Next, for $station:
  1. Put your site, mount limits, orbit sources and satellites in $etc/$station/station.toml
  2. sudo env CREDENTIALS_DIRECTORY=$etc/$station/credentials tracker check --config $etc/$station/station.toml
  3. Start the controller. For Hamlib's rotctld: sudo systemctl enable --now tracker-bridge@$station
  4. If you have filled in [receiver]: sudo systemctl enable --now tracker-receiver@$station
  5. Clear the dish of people, because it moves at once: sudo systemctl enable --now tracker@$station
END
done
