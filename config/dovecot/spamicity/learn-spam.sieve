# Runs when a user moves or copies a mail into Junk.
require ["vnd.dovecot.pipe", "copy", "imapsieve"];

pipe :copy "spamicity-learn" ["spam"];
