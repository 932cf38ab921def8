"""Asks Dovecot's own doveconf how Dovecot is set up."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from spamicity.programs import ProgramError, ask_program

PROTOCOLS = ("lmtp", "lda", "imap")  # those that run Sieve scripts

Values = dict[str, str]  # by the names of their blocks and their own: "plugin/sieve_before"
DovecotConfig = Mapping[str, Values]  # for each of PROTOCOLS


def read_dovecot(doveconf: str, config: Path) -> DovecotConfig:
    """The settings that differ from the defaults. With its own filter, -f, doveconf would leave out mailboxes."""
    output = ask_program(doveconf, "-c", config, "-n")
    return {protocol: _values(output, protocol) for protocol in PROTOCOLS}


def read_values(doveconf: str, config: Path | None) -> Values:
    """Those for IMAP. Without `config`, from Dovecot's usual file."""
    return _values(ask_program(doveconf, *(["-c", str(config)] if config else []), "-n"), "imap")


def read_dovecot_without(doveconf: str, config: Path, left_out: Path) -> DovecotConfig:
    """As if one file were empty. Dovecot may be running, so this reads a folder of links to its files."""
    folder = config.parent
    with tempfile.TemporaryDirectory(prefix="spamicity-") as scratch:
        for level in reversed(left_out.relative_to(folder).parents):
            Path(scratch, level).mkdir(exist_ok=True)
            for path in (folder / level).glob("*"):
                if path != config and not left_out.is_relative_to(path):
                    Path(scratch, level, path.name).symlink_to(path)
        Path(scratch, left_out.relative_to(folder)).touch()
        includes = rb"(?m)^(\s*!include(?:_try)?\s+)" + re.escape(bytes(folder)) + b"/"
        Path(scratch, config.name).write_bytes(re.sub(includes, rb"\1", config.read_bytes()))
        try:
            found = read_dovecot(doveconf, Path(scratch, config.name))
        except ProgramError as error:
            raise ProgramError(str(error).replace(scratch, str(folder))) from None
    return {
        protocol: {key: value.replace(scratch, str(folder)) for key, value in values.items()}
        for protocol, values in found.items()
    }


def sieve_key(name: str, version: str) -> str:
    return f"plugin/{name}" if version == "2.3" else name


def words_of(values: Values, name: str) -> list[str]:
    """The entries of a list, which Dovecot 2.4 also shows as a block of switches."""
    switches = [key.removeprefix(f"{name}/") for key in values if key.startswith(f"{name}/") and values[key] == "yes"]
    return values.get(name, "").replace(",", " ").split() + switches


def _values(output: bytes, protocol: str) -> Values:
    values, own = {}, {}
    blocks: list[str] = []
    for line in map(str.strip, output.decode(errors="surrogateescape").splitlines()):
        name, is_setting, value = line.partition(" =")
        if line.startswith("#"):
            continue
        if is_setting and blocks[:1] == [f"protocol {protocol}"]:
            own["/".join([*blocks[1:], name])] = _unquoted(value.strip())
        elif is_setting and not (blocks and blocks[0].startswith("protocol ")):
            values["/".join([*blocks, name])] = _unquoted(value.strip())
        elif line.endswith("{") and not is_setting:
            blocks.append(line.removesuffix("{").strip())
        elif line == "}":
            del blocks[-1:]
    return values | own


def _unquoted(value: str) -> str:
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if re.fullmatch('".*"', value) else value
