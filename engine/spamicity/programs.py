"""Finds the programs of the mail servers around us."""

import shutil


def find_program(name: str) -> str | None:
    """Also in the sbin folders, which only root has on its PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
