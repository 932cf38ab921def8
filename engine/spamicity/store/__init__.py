"""What is kept on disk: the ledger, the models and the verdict log."""
