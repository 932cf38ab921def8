"""`retrain`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity.admin import labelled_mail
from spamicity.admin.model_text import describe_training
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.learn.trainer import Options
from spamicity.model.model import Model
from spamicity.model.names import METHODS
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore
from spamicity.teaching.activation import activate, tell_engine
from spamicity.teaching.reports import empty_inbox
from spamicity.teaching.retraining import TooLittleMail, add_to_ledger, keep, train_on_ledger, why_worse


def configure(parser: ArgumentParser) -> None:
    labelled_mail.add_label_options(parser)
    parser.add_argument("--method", choices=METHODS, help="default: training.method, which is ngrams unless set")
    parser.add_argument("--force", action="store_true", help="activate the model even if it measures clearly worse")
    papers = parser.add_argument_group("options of the papers' methods")
    papers.add_argument("--keywords", metavar="FILE", type=Path, help="a keyword list, for static and keywords")
    papers.add_argument("--ham-weight", metavar="K", type=float, help="how much more ham counts, for bayes")
    papers.add_argument("--no-preprocess", action="store_true", help="take words as they stand, for words")
    papers.add_argument("--blocked-urls", metavar="FILE", type=Path, help="a URL block list, for words")
    papers.add_argument("--seed", type=int, default=0, help="for smo")


def run(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    files = labelled_mail.labelled_files(arguments)
    labelled_mail.warn_of_other_state(settings)
    require_owner(settings.state_dir)
    problems = Problems()
    with locked(settings.state_dir, "retrain", lambda: note("Waiting for another retrain to finish...")):
        outcomes = empty_inbox(settings)
        outcomes += add_to_ledger(settings, labelled_mail.read_records(files, arguments.attached, problems))
        print(labelled_mail.describe_outcomes(outcomes), flush=True)
        method = arguments.method or settings.training.method
        try:
            model = train_on_ledger(settings, method, _options(arguments, settings), note)
        except TooLittleMail as missing:
            print(f"No model yet: {missing}. The mail is kept; add more and retrain.")
        else:
            _put_to_use(settings, model, arguments.force)
    return problems.exit_status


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
    try:
        worse = None if force or model.card.area is None else why_worse(model.card, store.active_card())
    except SpamicityError:  # anything beats a damaged model
        worse = None
    name = keep(settings, model)
    print(describe_training(store.card(name), settings.policy))
    if worse:
        print(f"Kept but NOT activated, because it measures clearly worse: {worse}.")
        print(f"Look for mislabelled mail. To use it anyway, give --force or run `spamicity models activate {name}`.")
        return
    activate(settings, name)
    print(f"Activated {name}. {tell_engine(settings)}")
    if model.card.method != settings.training.method:
        print(f"A retrain without --method uses {settings.training.method}; training.method changes that.")
