"""Finds a training method by name."""

from importlib import import_module

from spamicity.learn.trainer import Trainer


def trainer_for(method: str) -> Trainer:
    """`method` is one of spamicity.model.names.METHODS."""
    package = "spamicity.learn" if method == "ngrams" else "spamicity.learn.papers"
    train: Trainer = import_module(f"{package}.{method}").train
    return train


def needs_mail(method: str) -> bool:
    return method != "static"
