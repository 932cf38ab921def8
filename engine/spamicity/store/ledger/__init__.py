"""The ledger: the learned mail, and what was said about it. All of its SQL is here."""
