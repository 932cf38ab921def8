# spamicity's settings. Copy this file to /etc/spamicity/spamicity.yaml, or name it with --config.
#
# Every setting is optional and is shown with its default: remove the "#" in front of one to change it.
# A relative path starts at this file's directory. `spamicity reload` applies changes without losing a mail;
# state_dir, the sockets and the numbers of workers take a restart.

# The ledger, the models and the verdict log. A user who cannot write here gets ~/.local/state/spamicity.
#state_dir: /var/lib/spamicity

milter:
  # Postfix's spelling, Sendmail's (inet:8891@127.0.0.1), or unix:/path.
  #listen: inet:127.0.0.1:8891
  # The group that may use a Unix socket. Unset, it is the group of the socket's directory.
  #socket_group: null
  # What a mail gets when the engine cannot answer: accept (delivered unscored) or tempfail (the sender retries).
  #on_error: accept
  #timeout: 10s
  # Whether to scan mail from users who have logged in.
  #scan_authenticated: false
  # Processes; auto is one a core.
  #workers: auto
  # pymilter, or direct, which costs far less CPU. auto is pymilter on Python 3.11, else direct.
  #driver: auto

engine:
  # Unset, it is engine.sock in state_dir.
  #socket: null
  # The group that may have mail scored. Unset, it is the group of the socket's directory.
  #socket_group: null
  # auto: a GPU, else OpenCL on the CPU, else NumPy. Or gpu, cpu, none (NumPy), or part of a device's name.
  #device: auto
  # pfac, aho-corasick, shift-or-exact, or the inexact shift-or and shift-and-or.
  #matcher: pfac
  # Processes that parse mail; auto starts them as load needs, up to one a core and two spares.
  #workers: auto

# Several hosts that work as one filter: see docs/hosts.md.
site:
  # A URL such as postgresql://spamicity@db.example.org/spamicity, or {file: PATH} for a file that holds one.
  # A URL with a password belongs in a file: {file: /etc/spamicity/database/url}. A change takes a restart.
  #database: off
  # This host's name in the log. The default is the machine's.
  #host: null

policy:
  # Each is auto, never, a spamicity from 0 to 1, or a score such as "7.5 points". auto refuses or holds only mail that
  # also resembles learned spam, or that a DNS list or a rule agrees on.
  #tag_above: auto
  #quarantine_above: never
  #reject_above: never
  # A stranger's mail between this and tag_above is deferred once, and scored again when it returns after the delay.
  #greylist_above: never
  #greylist_delay: 5m
  # The share of good mail that auto may risk: when tagging, and when quarantining or rejecting.
  #tag_risk: 0.3%
  #reject_risk: 0.02%
  # A trial beside another filter: add X-Spamicity and log what would be done, but change and refuse nothing.
  #observe: false
  # Tag what would be quarantined or rejected, and log that.
  #dry_run: false
  # Reject mail that fails DMARC if its domain asks for that. It needs senders.verify or senders.trusted_results.
  #honour_dmarc: false
  #reject_text: Message refused as spam
  # Such as "[SPAM]", in quotes. Changing the subject breaks DKIM signatures.
  #subject_prefix: off
  # Clients are addresses or networks: [192.0.2.0/24, "2001:db8::/32"].
  # Senders and recipients are [user@example.org, "@example.org", "*@*.example.org"]. Anyone can forge a sender.
  # `from` is the From field, where `senders` is the envelope.
  # Verified senders are From addresses for which DMARC's alignment holds. Any list may hold {file: PATH}.
  allow:
    #clients: []
    #senders: []
    #verified_senders: []
    #recipients: []
  deny:
    #clients: []
    #senders: []
    #from: []
    #recipients: []
  # Fixed points in place of the learned ones, such as {url-shortener: 4, html-only: 0}: see `spamicity signals`.
  #signals: {}
  # Phrases in the subject, sender or text, such as {fake-invoice: {subject: [invoice overdue], points: 4}}.
  # Or conditions, such as {programs: {when: [{part: file-name, matches: '(?i)\.exe$'}], action: reject}}.
  #rules: {}
  # Thresholds, lists and actions for some users, such as {"@example.org": {reject_above: auto}}.
  #recipients: {}
  # Whom an address reaches, such as {sales@example.org: ann@example.org}, or {file: /etc/postfix/virtual}.
  #aliases: {}
  # What starts the detail in user+detail@, or off.
  #recipient_delimiter: +
  # The domain of a user who is named without one.
  #user_domain: null

senders:
  # Check SPF, DKIM, DMARC, the client's reverse name and its HELO, and add Authentication-Results.
  #verify: false
  # The name server, as ADDRESS:PORT. system takes those of /etc/resolv.conf.
  #resolver: system
  # The longest that a mail waits for all its look-ups.
  #timeout: 2s
  # The id in Authentication-Results; incoming headers that claim it are removed. Unset, it is the host's name.
  #authserv_id: null
  # Your own verifiers, whose Authentication-Results are believed, such as [{id: mx.example.org, methods: [dkim]}].
  #trusted_results: []
  # The networks of your backup MXs and forwarders. Their mail is judged by the client before them, and never refused.
  #relays: []
  # Such as [{zone: bl.example.org, of: client}], or of: domain. Each may have codes, points and a name.
  #dns_lists: []
  # How long to remember whom logged-in users write to, such as 1y.
  #correspondents: off
  # What happens to a bounce of mail that was not sent from here: tag or reject. See docs/bounces.md first.
  #backscatter: off

outgoing:
  # How much each login may send before it is blocked, such as ["100/1h", "500/1d"].
  #max_recipients: []
  # The same for its mails that score as spam, such as ["5/1h"].
  #max_spam: []
  # What happens to a blocked login's mail: quarantine, tempfail or reject.
  #action: quarantine
  # Other limits for some, such as {newsletter: {max_recipients: ["5000/1d"]}}.
  #logins: {}
  # An address that is told when a login is blocked.
  #notify: null
  # Web servers at public addresses that send through this server without a login. Private addresses need no entry.
  #clients: []

training:
  # What `spamicity retrain` uses without --method and --keywords, as the nightly timer does.
  #method: ngrams
  #keywords: null
  # Hosts to block, as with --blocked-urls.
  #blocked_urls: null
  #keep_models: 10
  # Where users' mail lies, such as [/var/vmail], for `retrain` to read first. Then run `spamicity setup systemd` again.
  #mailboxes: []
  # Younger mail is left for a later night, since its user may not have sorted it yet. Or off.
  #min_age: 3d
  # Dovecot's settings, if they are not in the usual place.
  #dovecot_config: null
  # Addresses that get only spam. Their mail is learned, and not delivered.
  #traps: []
  # How many users must report a mail alike before that corrects everyone's mail.
  #agreeing_users: 3
  # The share of each label's training mail that one user's unconfirmed reports may make up.
  #user_share: 3%
  # Folders whose names do not say what they hold, such as [Werbung, "Lists/*", "postmaster@*"].
  folders:
    #spam: []
    #ham: []
    #exclude: []

ledger:
  # Learned mail is dropped this long after it was learned, such as 2y.
  #max_age: never
  # Beyond this many mails, whoever has the most gives way first.
  #max_messages: never

log:
  # The verdict log takes about 350 bytes an entry.
  #max_age: 90d
  #max_entries: 1000000
  # Whether entries hold the mail's subject and its header From.
  #subjects: true

kept:
  # Keep a copy of refused and quarantined mail this long, such as 7d. Off keeps none, and deletes what is kept.
  #max_age: off
  # Beyond this, the oldest copies go first.
  #max_megabytes: 1000
  # The SMTP server that takes released mail.
  #release_to: inet:127.0.0.1:25
  # The folder of main.cf, for the hold queue of a Postfix that is not the default one.
  #postfix_config: null

http:
  # The web service and its page, such as 127.0.0.1:8892.
  #listen: off
  # Holds the bearer token that learning, the verdict log, and any address beyond loopback require.
  #token_file: null
  # Lets the page learn and recall delivered mail: /run/spamicity-recall.sock, with spamicity-recall.socket enabled.
  #recall_socket: off

health:
  # An older model is a warning. Or never.
  #max_model_age: 14d
  # Checks to leave out, such as [milter] on a host that only has the mailboxes.
  #ignore: []

spamd:
  # SpamAssassin's protocol, for spamc and Exim, such as 127.0.0.1:783.
  #listen: off
  # Whether any client that can connect may teach the filter with `spamc -L`.
  #allow_tell: false
