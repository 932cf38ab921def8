"""The error that users are meant to read."""


class SpamicityError(Exception):
    """Says in one line what is wrong, where, and what to do next. The CLI prints it and exits with status 2."""


class NotMail(SpamicityError):
    """What was given as a message is something else."""
