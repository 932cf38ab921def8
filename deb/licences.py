"""The package's copyright file, from the metadata of the libraries that it holds."""

from importlib.metadata import Distribution, distributions
from pathlib import Path

_HEAD = """\
spamicity's owner has not chosen a licence for it.

This package also holds the Python libraries below, each under the licence that its metadata names. Their licence
texts, with those of the C libraries and data inside them, are in each one's .dist-info folder under
{folder}.
Debian has some of the texts too: /usr/share/common-licenses/GPL-2, /usr/share/common-licenses/LGPL-3,
/usr/share/common-licenses/MPL-2.0 and /usr/share/common-licenses/Apache-2.0.

"""
_LONGEST_NAME = 60  # a longer License field is the licence's whole text


def copyright_text(libraries: Path, installed_at: str) -> str:
    found = [each for each in distributions(path=[str(libraries)]) if each.name != "spamicity"]
    rows = [f"{each.name:<24}{each.version:<18}{licence_of(each)}\n" for each in found]
    return _HEAD.format(folder=installed_at) + "".join(sorted(rows, key=str.lower))


def licence_of(library: Distribution) -> str:
    fields = library.metadata
    stated = (fields.get("License-Expression") or fields.get("License") or "").strip()
    if 0 < len(stated) <= _LONGEST_NAME and "\n" not in stated and stated != "UNKNOWN":
        return stated
    classifiers = [each for each in fields.get_all("Classifier", []) if each.startswith("License ::")]
    return "; ".join(each.rpartition(":: ")[2] for each in classifiers) or "not named: see its licence text"
