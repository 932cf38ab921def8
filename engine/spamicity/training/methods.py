"""Finds a training method by name."""

from importlib import import_module

from spamicity.training.trainer import Trainer


def trainer_for(method: str) -> Trainer:
    """`method` is one of spamicity.model.method_names.METHODS."""
    module = "ngrams.method" if method == "ngrams" else f"papers.{method}"
    train: Trainer = import_module(f"spamicity.training.{module}").train
    return train


def needs_mail(method: str) -> bool:
    return method != "static"
