# What the checks do inside a throwaway root. Sourced.
set -euo pipefail

MAIL_SERVERS=(postfix dovecot-imapd dovecot-lmtpd dovecot-sieve iproute2)
RELEASED=fa54e71
RELEASED_PACKAGE=52bb08e
ROOTS=${ROOTS:-/var/tmp/spamicity-roots}
SETTINGS=/etc/spamicity/spamicity.yaml
UNITS=/etc/systemd/system

fail() { echo "FAILED: $*"; exit 1; }

# check WHAT COMMAND...
check() {
    "${@:2}" >/tmp/output 2>&1 || { cat /tmp/output; fail "$1"; }
    echo "ok: $1"
}

says() { local text; text=$("${@:2}" 2>&1) || :; grep -qE -- "$1" <<<"$text" || { echo "$text"; false; }; }
absent() { for path; do [[ ! -e $path && ! -L $path ]] || { ls -ldR "$path"; return 1; }; done; }

eventually() {
    for _ in $(seq 120); do
        "$@" >/dev/null 2>&1 && return
        sleep 1
    done
    "$@"
}

python() { "$(command -v python3 || echo /usr/lib/spamicity/bin/python)" "$@"; }
apt_get() { apt-get -qq --yes --no-install-recommends -o Dpkg::Use-Pty=0 "$@" </dev/null; }
package_folder() { echo "/exchange/$(source /etc/os-release && echo "$VERSION_CODENAME")"; }
install_package() { apt_get install "$@" "$(package_folder)"/spamicity_*.deb; }

install_mail_servers() {
    apt_get update
    debconf-set-selections <<<"postfix postfix/main_mailer_type select Local only"
    check "Postfix and Dovecot install" apt_get install "${MAIL_SERVERS[@]}"
}

# Outside the root, before install_released.
offer_released() {
    mkdir -p "$ROOTS/exchange"
    for commit in $RELEASED $RELEASED_PACKAGE; do
        git -C "$here/../.." archive --output "$ROOTS/exchange/$commit.tar" $commit
    done
}

install_released() {
    mkdir /released
    tar --extract --file /exchange/$RELEASED.tar --directory /released
    /released/run install
    systemctl --quiet enable spamicity.target  # as it does where systemd runs
}

install_released_package() {
    mkdir /released
    tar --extract --file /exchange/$RELEASED_PACKAGE.tar --directory /released
    /released/run package
    check "the released package installs" apt_get install /released/spamicity_*.deb
}

# Calls a function of the running script with loopback as the only network. Its daemons end with it.
offline() {
    unshare --net --pid --fork --mount-proc bash -c "ip link set lo up && \"\$@\"" - "$0" "$@"
}

write_letters() {
    python -B -c 'from pathlib import Path
from tests.support.letters import write_letters
for label in ("ham", "spam"):
    write_letters(Path("/srv", label), label, range(100))'
}

send() {
    python -c 'import smtplib, sys
with smtplib.SMTP("127.0.0.1", local_hostname="client.example.org") as server:
    server.sendmail("sender@example.org", ["alice@localhost"], open(sys.argv[1]).read())' "$1"
}

move() {
    python -c 'import imaplib, sys
with imaplib.IMAP4("127.0.0.1") as server:
    server.login("alice", "test")
    server.select(sys.argv[1])
    assert server.uid("MOVE", "1:*", sys.argv[2])[0] == "OK"' "$@"
}

holds() { [[ $(doveadm search -u alice mailbox "$1" | wc -l) == "$2" ]]; }

start_mail_servers() {
    if [[ -d /run/systemd/system ]]; then
        systemctl restart postfix dovecot
    else
        rm -f /run/dovecot/master.pid
        postfix start >/dev/null 2>&1
        dovecot
    fi
}

# With the filter running: Debian's own Postfix and Dovecot, set up as the guides say.
check_with_mail_servers() {
    id alice &>/dev/null || useradd --create-home alice
    chpasswd <<<alice:test
    printf 'Subject: minutes\nMessage-ID: <%s@example.org>\n\nThe meeting is on Monday.\n' "$RANDOM$RANDOM" >/tmp/good.eml
    check "Dovecot $(dovecot --version) accepts its files" spamicity setup dovecot --into /etc/dovecot
    # Debian 12's Dovecot looks up a recipient with the domain, which a system user lacks.
    [[ $(dovecot --version) != 2.3* ]] || echo 'auth_username_format = %Ln' >/etc/dovecot/conf.d/99-check.conf
    cat >>/etc/dovecot/conf.d/99-check.conf <<'END'
service lmtp {
  unix_listener /var/spool/postfix/private/dovecot-lmtp {
    user = postfix
  }
}
END
    spamicity setup postfix | grep -v '^#' | xargs --delimiter '\n' postconf -e
    postconf -e 'mailbox_transport = lmtp:unix:private/dovecot-lmtp' 'maillog_file = /var/log/mail.log' \
        'myhostname = mx.example.net' 'smtpd_peername_lookup = no' 'smtp_dns_support_level = disabled'
    rm -rf /var/mail/alice ~alice/mail
    start_mail_servers
    check "doctor finds no failure" eventually spamicity doctor
    spamicity doctor
    check "the engine scores on OpenCL" says "backend opencl" spamicity doctor
    send /src/config/gtube.eml
    send /tmp/good.eml
    check "spam is filed into Junk" eventually holds Junk 1
    check "good mail reaches the inbox" eventually holds INBOX 1
    move INBOX Junk
    check "a move into Junk is learned" eventually says "spam" spamicity ledger list --user alice
    move Junk INBOX
    check "a move out of it too" eventually says "ham" spamicity ledger list --user alice
}
