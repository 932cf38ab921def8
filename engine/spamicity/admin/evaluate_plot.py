"""Draws an evaluation's ROC curve and score histogram."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.extras import install_command

if TYPE_CHECKING:
    from spamicity.training.held_out.evaluation import Evaluation

_FORMATS = (".png", ".svg", ".pdf")
_HAM_COLOUR, _SPAM_COLOUR = "#2166ac", "#b2182b"
_WIDEST = 50  # log-odds; the rare score beyond it, such as GTUBE's, would flatten the rest


def check_plot_file(path: Path) -> None:
    """Fails before the mail is scored rather than after."""
    if path.suffix.lower() not in _FORMATS:
        raise SpamicityError(f"--plot {path}: end the name with one of {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise SpamicityError(f"--plot {path}: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        raise SpamicityError(f"--plot needs matplotlib; install it with: {install_command('plot')}")


def write_plot(path: Path, ham: Sequence[float], spam: Sequence[float], evaluation: "Evaluation") -> None:
    import numpy as np
    from matplotlib.figure import Figure

    from spamicity.training.held_out.measures import roc_curve

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    roc, histogram = figure.subplots(1, 2)

    lost, caught = roc_curve(ham, spam)
    roc.plot(100 * lost, 100 * caught, color="black")
    roc.set_xscale("symlog", linthresh=0.1)
    roc.xaxis.set_major_formatter("{x:g}")
    roc.set(title=f"ROC curve: (1 - AUC) is {evaluation.area:.3f}%", xlabel="Ham lost, %", ylabel="Spam caught, %")
    roc.set_xlim(-0.005, 100)
    roc.grid(alpha=0.3)

    edges = np.histogram_bin_edges(np.clip([*ham, *spam], -_WIDEST, _WIDEST), 60)
    for label, scores, colour in (("ham", ham, _HAM_COLOUR), ("spam", spam, _SPAM_COLOUR)):
        histogram.hist(np.clip(scores, -_WIDEST, _WIDEST), edges, color=colour, alpha=0.6, label=label)
    histogram.set(title="Scores", xlabel="Log-odds", ylabel="Mails")

    for label, counts, marker, line in (("tag", evaluation.tag, "o", "--"), ("reject", evaluation.reject, "s", ":")):
        roc.plot(100 * counts.ham_lost / len(ham), 100 * counts.spam_caught / len(spam), marker, label=label)
        if abs(counts.threshold) <= _WIDEST:
            histogram.axvline(counts.threshold, color="black", linestyle=line, label=label)
    roc.legend(loc="lower right")
    histogram.legend()
    figure.savefig(path, dpi=110)
