"""Looks into a ledger."""

from spamicity.store.ledger import Listed


def all_mail(ledger):
    return [Listed(mail_id, bool(spam)) for mail_id, spam in ledger.database.execute("SELECT id, spam FROM mail")]
