"""`logins`: who is near a limit, and unblocking."""

import argparse


def run(arguments: argparse.Namespace) -> int:
    raise NotImplementedError
