"""The options of `retrain` that only some methods take."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.training.trainer import Options

_METHODS = {
    "keywords": ("static", "keywords", "bayes", "smo"),
    "ham_weight": ("bayes", "smo"),
    "no_preprocess": ("words",),
    "blocked_urls": ("words",),
    "seed": ("smo",),
}
_ALSO_SETTINGS = ("keywords", "blocked_urls")


def add_options(parser: ArgumentParser) -> None:
    papers = parser.add_argument_group("options of the papers' methods")
    papers.add_argument("--keywords", metavar="FILE", type=Path, help=f"a keyword list, for {_takers('keywords')}")
    papers.add_argument(
        "--ham-weight", metavar="K", type=float, help=f"how much more ham counts, for {_takers('ham_weight')}"
    )
    papers.add_argument(
        "--no-preprocess", action="store_true", default=None, help="take words as they stand, for words"
    )
    papers.add_argument("--blocked-urls", metavar="FILE", type=Path, help="a URL block list, for words")
    papers.add_argument("--seed", type=int, help="for smo")


def options_for(method: str, arguments: Namespace, settings: Settings) -> Options:
    for name in _given(arguments):
        if method not in _METHODS[name]:
            raise SpamicityError(
                f"the method {method} would ignore {_flag(name)}; leave it out, or give --method {_takers(name)}"
            )
    return Options(
        keywords=arguments.keywords or settings.training.keywords,
        preprocess=not arguments.no_preprocess,
        ham_weight=arguments.ham_weight,
        blocked_urls=arguments.blocked_urls or settings.training.blocked_urls,
        seed=arguments.seed or 0,
    )


def lost_at_next_retrain(method: str, arguments: Namespace, settings: Settings) -> Iterator[str]:
    """The nightly retrain has only the settings."""
    if method != settings.training.method:
        yield f"A retrain without --method uses {settings.training.method}; training.method changes that."
    for name in _given(arguments):
        given, kept = getattr(arguments, name), getattr(settings.training, name, None)
        if name not in _ALSO_SETTINGS:
            yield f"The nightly retrain goes without {_flag(name)}."
        elif kept is None or kept.resolve() != given.resolve():
            yield f"The nightly retrain drops this list, unless you set training.{name} to {given.absolute()}."


def ignored_settings(settings: Settings) -> Iterator[tuple[str, str]]:
    """What is wrong, and the fix."""
    method = settings.training.method
    for name in _ALSO_SETTINGS:
        if getattr(settings.training, name) and method not in _METHODS[name]:
            yield (
                f"the method {method} ignores training.{name}",
                f"remove it, or set training.method to {_takers(name)}",
            )


def _given(arguments: Namespace) -> list[str]:
    return [name for name in _METHODS if getattr(arguments, name) is not None]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _takers(name: str) -> str:
    *others, last = _METHODS[name]
    return f"{', '.join(others)} or {last}" if others else last
