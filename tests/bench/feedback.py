"""What `learn` gains without a retrain, beside bogofilter: python -m tests.bench.feedback SETS_DIR

Each filter learns train/. Then each mail of test/, in order, is scored and at once reported with its true label.
"""

import random

import numpy as np

from spamicity.model.risk import TAG_RISK
from spamicity.scan_text import scan_text
from spamicity.training.corpus.examples import Example
from spamicity.training.corrections import Correction, corrected
from tests.bench import peers, sets
from tests.bench.accuracy import Result, errors, print_table, scores_of, trained_on

WRONG_REPORTS = 10  # of each label, a set


def replay(model, mails, texts, threshold, only_mistakes):
    correction, scores = Correction(model), []
    for position, (mail, text) in enumerate(zip(mails, texts, strict=True)):
        scores.append(correction.log_odds(text))
        if not only_mistakes or (scores[-1] >= threshold) != mail.spam:
            correction.learn([Example(text, mail.spam, position)])
    # The replay stands for the engine only if the model that the engine would load scores alike.
    np.testing.assert_allclose(scores_of(correction.model(), texts), list(map(correction.log_odds, texts)), atol=1e-6)
    return scores


def replay_bogofilter(train, test, only_mistakes):
    with peers.bogofilter() as peer:
        peer.learn(train)
        before, scores = peer.scores(test), []
        for mail in test:
            scores += peer.scores([mail])
            if not only_mistakes or (scores[-1] >= peer.threshold) != mail.spam:
                peer.learn([mail])
        return Result.of(test, before, peer.threshold), Result.of(test, scores, peer.threshold)


def harm_of_wrong_reports(model, mails, texts, threshold):
    """For each single wrong report, the shares of the other ham newly lost and of the other spam newly missed."""
    spam = np.array([mail.spam for mail in mails])
    right_before = (np.array(scores_of(model, texts)) >= threshold) == spam
    for label in (False, True):
        for index in random.Random(0).sample(list(np.flatnonzero(spam == label)), WRONG_REPORTS):
            misled = corrected(model, [Example(texts[index], not label, 0)])
            spoiled = right_before & ((np.array(scores_of(misled, texts)) >= threshold) != spam)
            spoiled[index] = False
            yield label, spoiled[spam == label].mean()


def main():
    arguments = sets.argument_parser(__doc__).parse_args()
    rows = {reports: ([], []) for reports in ("None", "Mistakes only", "Every mail")}
    harms = []
    for name in arguments.sets:
        train, test = (sets.load(arguments.sets_dir, name, part) for part in ("train", "test"))
        model, texts = trained_on(train), [scan_text(mail.raw) for mail in test]
        threshold = model.card.at_risk(TAG_RISK).log_odds
        for reports, only_mistakes in (("Mistakes only", True), ("Every mail", False)):
            rows[reports][0].append(Result.of(test, replay(model, test, texts, threshold, only_mistakes), threshold))
            before, after = replay_bogofilter(train, test, only_mistakes)
            rows[reports][1].append(after)
        rows["None"][0].append(Result.of(test, scores_of(model, texts), threshold))
        rows["None"][1].append(before)
        harms += harm_of_wrong_reports(model, test, texts, threshold)

    print("A cell: mean (1 - AUC)%, ham lost / spam missed.\n")
    print_table(["Reported", "spamicity", "bogofilter"], [[key, *map(errors, pair)] for key, pair in rows.items()])
    for label, what in ((False, "ham reported as spam loses"), (True, "spam reported as ham lets through")):
        shares = [share for spam, share in harms if spam == label]
        print(f"One {what} {np.mean(shares):.3%} of the rest on average, and {max(shares):.2%} at worst.")


if __name__ == "__main__":
    main()
