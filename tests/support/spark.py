"""What the tests and the benchmark of training on Spark share."""

from dataclasses import replace

from spamicity.store.model_file import encode_model
from spamicity.store.models import ModelStore

LOOPBACK = {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false"}


def as_options(settings):
    return [word for key, value in settings.items() for word in ("--spark-conf", f"{key}={value}")]


def substance(model):
    """A model's file, without what says when and where it was trained."""
    card = replace(model.card, name="", created=0.0, ledger_position=0, cluster_mail=0)
    return encode_model(replace(model, card=card))


def active_substance(site):
    store = ModelStore(site.state_dir)
    return substance(store.load(store.active_card().name, corrected=False))
