"""Measures spamicity beside rspamd, bogofilter, ahocorasick-rs and Hyperscan, in one run and on the same mail.

Run it as root, which Postfix needs, on an otherwise idle machine. It prints the tables of docs/measurements.md.
"""

import argparse
from importlib import import_module
from pathlib import Path

PARTS = ("libraries", "feeding", "commands", "matching", "smtp_delay", "growth")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR", help="the folder that holds the sets")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument("--earlier", metavar="PYTHON", help="for feeding: also measure the spamicity of this Python")
    arguments = parser.parse_args()
    for part in arguments.parts:
        options = {"earlier": arguments.earlier} if part == "feeding" else {}
        import_module(f"tests.bench.speed_parts.{part}").run(arguments.sets_dir.absolute(), arguments.rounds, **options)


if __name__ == "__main__":
    main()
