"""Changing what the filter knows: from mail to the ledger, and from the ledger to models."""
