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

policy:
  # Each is auto, never, or a spamicity from 0 to 1.
  #tag_above: auto
  #quarantine_above: never
  #reject_above: never
  # The share of good mail that auto may risk: when tagging, and when quarantining or rejecting.
  #tag_risk: 0.3%
  #reject_risk: 0.02%
  # Tag what would be quarantined or rejected, and log that.
  #dry_run: false
  #reject_text: Message refused as spam
  # Such as "[SPAM]", in quotes. Changing the subject breaks DKIM signatures.
  #subject_prefix: off
  # Clients are addresses or networks: [192.0.2.0/24, "2001:db8::/32"].
  # Senders and recipients are [user@example.org, "@example.org", "*@*.example.org"]. Anyone can forge a sender.
  allow:
    #clients: []
    #senders: []
    #recipients: []
  deny:
    #clients: []
    #senders: []
    #recipients: []

training:
  # What `spamicity retrain` uses without --method and --keywords, as the nightly timer does.
  #method: ngrams
  #keywords: null
  #keep_models: 10

ledger:
  # Learned mail is dropped this long after it was learned (such as 2y), or beyond this count.
  #max_age: never
  #max_messages: never

log:
  # The verdict log takes about 350 bytes an entry.
  #max_age: 90d
  #max_entries: 1000000

http:
  # The web service and its page, such as 127.0.0.1:8892.
  #listen: off
  # Holds the bearer token that learning, the verdict log, and any address beyond loopback require.
  #token_file: null

spamd:
  # SpamAssassin's protocol, for spamc and Exim, such as 127.0.0.1:783.
  #listen: off
  # Whether any client that can connect may teach the filter with `spamc -L`.
  #allow_tell: false
