# Runs when a user moves or copies a mail out of Junk.
require ["vnd.dovecot.pipe", "copy", "imapsieve", "environment"];

# Deleting spam, or sorting it, does not make it ham. Add what your users' clients call these folders.
if environment :matches "imap.mailbox" [
  "*Trash*", "*Deleted*", "*Junk*", "*Spam*", "Bin",
  "*Papierkorb*", "Gel*schte *", "*Corbeille*", "*ments supprim*", "*Papelera*", "Elementos eliminados", "*Cestino*"
] {
  stop;
}

pipe :copy "spamicity-learn" ["ham"];
