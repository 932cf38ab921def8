"""`retrain`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from spamicity.admin import labelled_mail, retrain_spark
from spamicity.admin.model_text import describe_training
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.model.model import Model
from spamicity.model.names import METHODS
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore
from spamicity.training.activation import activate, tell_engine
from spamicity.training.methods import trainer_for
from spamicity.training.reports import empty_inbox
from spamicity.training.retraining import TooLittleMail, add_to_ledger, keep, train_on_ledger, why_smaller, why_worse
from spamicity.training.trainer import Options

Batch = TypeVar("Batch")


def configure(parser: ArgumentParser) -> None:
    labelled_mail.add_label_options(parser)
    parser.add_argument("--method", choices=METHODS, help="default: training.method, which is ngrams unless set")
    parser.add_argument("--force", action="store_true", help="activate the model even if it seems clearly worse")
    papers = parser.add_argument_group("options of the papers' methods")
    papers.add_argument(
        "--keywords", metavar="FILE", type=Path, help="a keyword list, for static, keywords, bayes and smo"
    )
    papers.add_argument("--ham-weight", metavar="K", type=float, help="how much more ham counts, for bayes and smo")
    papers.add_argument("--no-preprocess", action="store_true", help="take words as they stand, for words")
    papers.add_argument("--blocked-urls", metavar="FILE", type=Path, help="a URL block list, for words")
    papers.add_argument("--seed", type=int, default=0, help="for smo")
    retrain_spark.add_options(parser)


def run(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    method = arguments.method or settings.training.method
    retrain_spark.check(arguments, method)
    on_spark = arguments.spark is not None
    files = {} if on_spark else labelled_mail.labelled_files(arguments)
    labelled_mail.warn_of_other_state(settings)
    require_owner(settings.state_dir)
    problems = Problems()
    with locked(settings.state_dir, "retrain", lambda: note("Waiting for another retrain to finish...")):
        outcomes = empty_inbox(settings)
        batches = labelled_mail.read_records(settings, files, arguments.attached, problems)
        outcomes += add_to_ledger(settings, _loading_trainer(batches, method))
        print(labelled_mail.describe_outcomes(outcomes), flush=True)
        options = _options(arguments, settings)
        try:
            if on_spark:
                model = retrain_spark.train(arguments, settings, method, options, problems)
            else:
                model = train_on_ledger(settings, method, options, note)
        except TooLittleMail as missing:
            print(f"No model yet: {missing}. The mail is kept; add more and retrain.")
        else:
            _put_to_use(settings, model, arguments.force)
    return problems.exit_status


def _loading_trainer(batches: Iterable[Batch], method: str) -> Iterator[Batch]:
    """Imports NumPy and SciPy once the first batch is in, while other processes parse the next ones."""
    for batch in batches:
        trainer_for(method)
        yield batch


def _options(arguments: Namespace, settings: Settings) -> Options:
    return Options(
        keywords=arguments.keywords or settings.training.keywords,
        preprocess=not arguments.no_preprocess,
        ham_weight=arguments.ham_weight,
        blocked_urls=arguments.blocked_urls,
        seed=arguments.seed,
    )


def _put_to_use(settings: Settings, model: Model, force: bool) -> None:
    store = ModelStore(settings.state_dir)
    worse = smaller = None
    if not force and model.card.area is not None:
        with suppress(SpamicityError):  # anything beats a damaged model
            active = store.active_card()
            worse, smaller = why_worse(model.card, active), why_smaller(model.card, active)
    name = keep(settings, model)
    print(describe_training(store.card(name), settings.policy))
    anyway = f"To use it anyway, give --force or run `spamicity models activate {name}`."
    if smaller:
        print(f"Kept but NOT activated, because it knows far less: {smaller}.")
        print(f"Retrain with --spark and the same paths. {anyway}")
        return
    if worse:
        print(f"Kept but NOT activated, because it measures clearly worse: {worse}.")
        print(f"Look for mislabelled mail. {anyway}")
        return
    activate(settings, name)
    print(f"Activated {name}. {tell_engine(settings)}")
    if model.card.method != settings.training.method:
        print(f"A retrain without --method uses {settings.training.method}; training.method changes that.")
