"""`recall`: moves delivered copies of a spam into Junk."""

import argparse


def run(arguments: argparse.Namespace) -> int:
    raise NotImplementedError
