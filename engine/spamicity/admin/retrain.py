"""`retrain`."""

import os
from argparse import ArgumentParser, Namespace
from collections import Counter
from contextlib import ExitStack
from functools import partial

from spamicity.admin import labelled_mail, mailboxes, retrain_options, retrain_spark
from spamicity.admin.model_text import describe_training
from spamicity.admin.models import say_activated
from spamicity.admin.retrain_turn import Permit, objection_to_size, place_in_site
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import activate
from spamicity.learning.folder_reading import Copy, FolderReading
from spamicity.learning.given_up import remembering
from spamicity.learning.intake import report_for_all
from spamicity.learning.odd_mailboxes import follow_for_their_users, mailboxes_at_odds, oversized_mailboxes
from spamicity.learning.reports import apply_reports
from spamicity.learning.retention import expire_witnesses
from spamicity.learning.retraining import TooLittleMail, keep, prepare, train_on_ledger
from spamicity.learning.site_judge import SiteJudge
from spamicity.learning.speakers import site_ledger
from spamicity.learning.takeover import Objection, objection_to
from spamicity.learning.trial import objection_by_trial
from spamicity.mailboxes.folders import MailFile
from spamicity.model.method_names import METHODS
from spamicity.model.model import Model
from spamicity.readers import GivenUp
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.folders import Place
from spamicity.store.ledger.mail import Record
from spamicity.store.ledger.statements import Way
from spamicity.store.ledger.users import Following
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore
from spamicity.store.retrain_outcome import noting_outcome
from spamicity.training.methods import trainer_for


def configure(parser: ArgumentParser) -> None:
    labelled_mail.add_label_options(parser)
    parser.add_argument("--method", choices=METHODS, help="default: training.method, which is ngrams unless set")
    parser.add_argument("--force", action="store_true", help="activate the model even if it seems clearly worse")
    parser.add_argument(
        "--nightly", action="store_true", help="for timers: of a site's hosts, each reads its mail and only one trains"
    )
    mailboxes.add_options(parser)
    retrain_options.add_options(parser)
    retrain_spark.add_options(parser)


def run(arguments: Namespace) -> int:
    settings, problems = mailboxes.with_options(load_settings(arguments.config), arguments), Problems()
    if arguments.dry_run:
        mailboxes.dry_run(settings, problems)
        return problems.exit_status
    if arguments.nightly:
        require_owner(settings.state_dir)
    with noting_outcome(settings.state_dir, arguments.nightly) as mishaps:
        mishaps += filter(
            None, [_retrain(settings, arguments, problems), problems.first and f"met a fault: {problems.first}"]
        )
    return problems.exit_status


def _retrain(settings: Settings, arguments: Namespace, problems: Problems) -> str:
    """Returns why its model is not in use, if it has made one."""
    method, held_back = arguments.method or settings.training.method, ""
    options = retrain_options.options_for(method, arguments, settings)
    for text, fix in retrain_options.ignored_settings(settings) if method == settings.training.method else ():
        note(f"spamicity: {text}; {fix}")
    retrain_spark.check(arguments, method)
    on_spark = arguments.spark is not None
    files = {} if on_spark else labelled_mail.labelled_files(arguments)
    labelled_mail.warn_of_other_state(settings)
    require_owner(settings.state_dir)
    lock = partial(locked, settings.state_dir, "retrain", lambda: note("Waiting for another retrain to finish..."))
    with place_in_site(settings, arguments.nightly) as place, ExitStack() as held:
        held.enter_context(lock())
        outcomes = apply_reports(settings, expiring=False)
        with site_ledger(settings) as ledger, remembering(settings.state_dir) as given_up:
            outcomes += _add_to_ledger(settings, ledger, files, arguments, method, problems, given_up)
        permit = Permit()
        if place:
            held.close()  # the wait may be long, and whoever has the turn may need the lock
            if (permit := place.wait_for_turn()).refusal:
                print(labelled_mail.describe_outcomes(outcomes), f"Not training here: {permit.refusal}.", sep="\n")
                return ""
            held.enter_context(lock())
        with site_ledger(settings) as ledger:
            left_out, dropped = prepare(settings, ledger, problems, expiring=permit.may_expire)
        print(labelled_mail.describe_outcomes(outcomes + left_out), *mailboxes.gave_way(dropped), sep="\n", flush=True)
        try:
            if on_spark:
                model = retrain_spark.train(arguments, settings, method, options, problems)
            else:
                model = train_on_ledger(settings, method, options, note)
        except TooLittleMail as missing:
            print(f"No model yet: {missing}. The mail is kept; add more and retrain.")
        else:
            if not (held_back := _put_to_use(settings, model, arguments.force, permit.objection)):
                for line in retrain_options.lost_at_next_retrain(method, arguments, settings):
                    print(line)
        with site_ledger(settings) as ledger:
            expire_witnesses(ledger, settings.ledger)
    return held_back


def _add_to_ledger(
    settings: Settings,
    ledger: Ledger,
    files: dict[str, list[MailFile]],
    arguments: Namespace,
    method: str,
    problems: Problems,
    given_up: GivenUp,
) -> Counter[str]:
    """Unlike a report, this leaves the active model as it is."""
    outcomes, reading = Counter[str](), FolderReading(ledger)
    if settings.training.mailboxes:
        mailboxes.read(settings, reading, problems, given_up)
    for label in files:
        for path in getattr(arguments, label):
            reading.visited(Place(os.path.realpath(path), label == "spam"))
    by_origin = {labelled_mail.origin_of(file.path): file for of_label in files.values() for file in of_label}
    batches = labelled_mail.read_records(settings, files, arguments.attached, Way.FOLDER, problems, given_up)
    for label, records in batches:
        trainer_for(method)  # imports NumPy and SciPy while other processes parse the next batches
        reading.add([(record, _copy_of(record, by_origin)) for record in records if record.way == Way.FOLDER])
        if singled_out := [record for record in records if record.way != Way.FOLDER]:
            reading.write()
            with ledger.transaction():
                outcomes += report_for_all(ledger, singled_out, label == "spam")
    return outcomes + reading.finish()


def _copy_of(record: Record, files: dict[str, MailFile]) -> Copy:
    """Where the mail lies, so that a later retrain can tell that it was moved."""
    file = files.get(record.origin) or files[record.origin.rpartition(":")[0]]
    try:
        filed_at = os.stat(file.path).st_ctime_ns
    except OSError:
        filed_at = 0
    return Copy(Place(file.given, file.label == "spam"), record.identity, filed_at)


def _put_to_use(settings: Settings, model: Model, force: bool, objection: Objection | None) -> str:
    with site_ledger(settings) as ledger, ledger.snapshot():
        at_odds, oversized = mailboxes_at_odds(ledger), list(oversized_mailboxes(ledger))
        if force:
            objection = None
        elif not objection and model.card.area is not None:
            objection = _objection(settings, ledger, model, at_odds)
    name = keep(settings, model)
    print(describe_training(ModelStore(settings.state_dir).card(name), settings.policy))
    for line in mailboxes.not_followed(at_odds, oversized if model.card.method == "ngrams" else []):
        print(line)
    if objection:
        print(f"Kept but NOT activated, because {objection.reason}.")
        print(f"{objection.advice}. To use it anyway, give --force or run `spamicity models activate {name}`.")
        return f"held its model {name} back, because {objection.reason}"
    name = activate(settings, name)
    with site_ledger(settings) as ledger:
        follow_for_their_users(settings, ledger, at_odds)
    say_activated(settings, name)
    return ""


def _objection(settings: Settings, ledger: Ledger, model: Model, at_odds: list[Following]) -> Objection | None:
    try:
        active = SiteJudge.of_active_model(settings)
    except SpamicityError:  # anything beats a damaged model
        return None
    keeping_spam = {each.user for each in at_odds if not each.spam}
    return (
        objection_to(model.card, active.model.card, settings.policy)
        or objection_to_size(settings, model.card, active.model.card)
        or objection_by_trial(ledger, SiteJudge(model, settings.policy), active, keeping_spam)
    )
