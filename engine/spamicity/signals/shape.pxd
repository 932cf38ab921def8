from spamicity.mail.text.addresses cimport first_address
from spamicity.signals.spelling cimport add_subject_signals, is_decorated, is_well_formed_id, looks_random, quotes_mail, words_in
