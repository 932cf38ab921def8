"""Prints the tables of docs/papers.md: each paper's result beside ours, on the Enron sets."""

import time
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from spamicity.match.matcher import PatternSet
from spamicity.match.matcher_names import MATCHERS
from spamicity.match.matchers import open_matcher
from spamicity.model.keywords.reading import keyword_model, read_keywords
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.model.scorer import Scorer
from spamicity.model.starter import starter_list
from spamicity.scan_text import scan_text
from spamicity.training.corpus.examples import Example
from spamicity.training.held_out.measures import area
from spamicity.training.ngrams import method as ngrams
from spamicity.training.papers import bayes, keywords, smo, static, words
from spamicity.training.papers.estimate import survey_keywords, whole_words
from spamicity.training.papers.spider_monkey import minimise
from spamicity.training.trainer import Options
from tests.bench import sets
from tests.bench.measuring import print_table
from tests.support import landscapes
from tests.support.memory_corpus import MemoryCorpus

ENRON = [name for name in sets.NAMES if name.startswith("enron")]
CAUTIOUS_RISK = 0.001
FEW_KEYWORDS = 100
MATCHER_STRIDE = 8  # the matchers search every eighth test mail
BATCH = 64
SEEDS = 3


def static_as_in_the_paper(corpus, options, progress):
    return keyword_model(read_keywords(starter_list()))


METHODS = {
    "`static`, starter list, no bias, 0.67": (static_as_in_the_paper, Options(), "79%"),
    "`static`, starter list as shipped": (static.train, Options(), ""),
    "`keywords`": (keywords.train, Options(), "70%"),
    "`bayes`": (bayes.train, Options(), "88%"),
    "`bayes --ham-weight 1.2`": (bayes.train, Options(ham_weight=1.2), ""),
    "`smo`": (smo.train, Options(), "93%"),
    "`words`": (words.train, Options(), "93.33% caught, 14.44% lost"),
    "`words --no-preprocess`": (words.train, Options(preprocess=False), "94.55% caught, 21.11% lost"),
    "`ngrams`, the default": (ngrams.train, Options(), ""),
}


class MailSet(NamedTuple):
    corpus: MemoryCorpus
    texts: list[bytes]
    spam: np.ndarray


def load(sets_dir, name):
    train, test = (sets.load(sets_dir, name, part) for part in ("train", "test"))
    corpus = MemoryCorpus([Example(scan_text(mail.raw), mail.spam, place) for place, mail in enumerate(train)])
    return MailSet(corpus, [scan_text(mail.raw) for mail in test], np.array([mail.spam for mail in test]))


def quietly(_step):
    pass


def log_odds(model, matcher, texts):
    scorer = Scorer(model, matcher)
    return np.concatenate([scorer.log_odds(texts[first : first + BATCH]) for first in range(0, len(texts), BATCH)])


def spread(shares):
    return f"{np.mean(shares):.1%} ({100 * min(shares):.1f} to {100 * max(shares):.1f})"


def method_rows(label, paper, models, mail_sets):
    """A row of the accuracy table and a row of the safety table."""
    figures, rejected_ham = defaultdict(list), 0
    for model, (_, texts, spam) in zip(models, mail_sets, strict=True):
        scores = log_odds(model, open_matcher("pfac", model.pattern_set), texts)
        if model.card.method == "keywords":
            serial = log_odds(model, open_matcher("aho-corasick", model.pattern_set), texts)
            if not np.array_equal(scores, serial):
                raise SystemExit("PFAC and Aho-Corasick give different scores")
        tagged, cautious, rejected = (
            scores >= model.card.at_risk(risk).log_odds for risk in (TAG_RISK, CAUTIOUS_RISK, REJECT_RISK)
        )
        figures["accuracy"].append((tagged == spam).mean())
        figures["area"].append(area(scores[~spam], scores[spam]))
        for name, verdicts in (("tagged", tagged), ("cautious", cautious), ("rejected", rejected)):
            figures[f"spam {name}"].append(verdicts[spam].mean())
            figures[f"ham {name}"].append(verdicts[~spam].mean())
        rejected_ham += rejected[~spam].sum()
    mean = {name: np.mean(values) for name, values in figures.items()}
    accuracy = [f"{mean['accuracy']:.1%}", ", ".join(f"{100 * value:.1f}" for value in figures["accuracy"])]
    return (
        [label, paper, *accuracy, spread(figures["spam tagged"]), spread(figures["ham tagged"]), f"{mean['area']:.2f}"],
        [
            label,
            f"{mean['spam cautious']:.1%}",
            f"{mean['ham cautious']:.2%}",
            f"{mean['spam rejected']:.1%}",
            str(rejected_ham),
        ],
    )


def print_methods(models, mail_sets):
    rows = [method_rows(label, paper, models[label], mail_sets) for label, (*_, paper) in METHODS.items()]
    larger = [max(mail.spam.mean(), 1 - mail.spam.mean()) for mail in mail_sets]
    guess = ["Always the larger class", "", f"{np.mean(larger):.1%}", ", ".join(f"{100 * x:.1f}" for x in larger)]
    heading = ["Method", "Paper", "Accuracy", "By set", "Spam caught", "Ham lost", "Area"]
    print_table("Methods", heading, [[*guess, "", "", ""], *(row for row, _ in rows)])
    print("\nPFAC and Aho-Corasick gave every mail the same score under `keywords`.")
    ham = sum((~mail.spam).sum() for mail in mail_sets)
    heading = ["Method", f"Caught at `tag_risk: {CAUTIOUS_RISK}`", "Lost", "Spam rejected", f"Ham rejected, of {ham:,}"]
    print_table(
        "Cautious thresholds",
        heading,
        [row for label, (_, row) in zip(METHODS, rows, strict=True) if "static" not in label],
    )


def with_few_keywords(model, corpus):
    """The keywords that add most to the scores of the training mail, as a list of the papers' size."""
    full = model.pattern_set
    texts = corpus.shards.fold(lambda shard: [example.text for example in shard], list.__add__)
    counts = np.bincount(open_matcher("pfac", full).find(b"\n".join(texts)).patterns, minlength=len(full.patterns))
    kept = np.argsort(-np.abs(full.weights) * np.sqrt(counts), kind="stable")[:FEW_KEYWORDS]
    few = PatternSet([full.patterns[index] for index in kept], full.weights[kept], full.norms[kept], distinct=False)
    return replace(model, pattern_set=few, card=keyword_model({}).card)


def matcher_rows(label, models, mail_sets):
    totals = {name: defaultdict(float) for name in MATCHERS}
    for model, mail in zip(models, mail_sets, strict=True):
        texts, spam = mail.texts[::MATCHER_STRIDE], mail.spam[::MATCHER_STRIDE]
        reference = open_matcher("pfac", model.pattern_set)
        exact, exact_scores = match_keys(reference, texts), log_odds(model, reference, texts)
        for name, total in totals.items():
            matcher = open_matcher(name, model.pattern_set)
            found = match_keys(matcher, texts)
            started = time.perf_counter()
            scores = log_odds(model, matcher, texts)
            total["seconds"] += time.perf_counter() - started
            true = np.isin(found, exact, assume_unique=True).sum()
            total["true"] += true
            total["false"] += len(found) - true
            total["missed"] += len(exact) - true
            total["change"] += np.abs(expit(scores) - expit(exact_scores)).mean() / len(models)
            total["accuracy"] += ((scores >= model.card.at_risk(TAG_RISK).log_odds) == spam).mean() / len(models)
    return [
        [
            label if name == "pfac" else "",
            f"`{name}`",
            *(f"{total[kind]:,.0f}" for kind in ("true", "false", "missed")),
            f"{total['change']:.3f}",
            f"{total['accuracy']:.1%}",
            f"{total['seconds'] / totals['pfac']['seconds']:.1f}",
        ]
        for name, total in totals.items()
    ]


def match_keys(matcher, texts):
    """A number a match, made of its text, offset and pattern."""
    found = map(matcher.find, texts)
    return np.concatenate([index << 40 | each.offsets << 20 | each.patterns for index, each in enumerate(found)])


def print_matchers(models, mail_sets):
    few = [with_few_keywords(model, mail.corpus) for model, mail in zip(models["`keywords`"], mail_sets, strict=True)]
    rows = [
        *matcher_rows(f"{FEW_KEYWORDS} learned keywords", few, mail_sets),
        *matcher_rows("Starter list", models["`static`, starter list, no bias, 0.67"], mail_sets),
        *matcher_rows("`ngrams`", models["`ngrams`, the default"], mail_sets),
    ]
    heading = ["Patterns", "Matcher", "True", "False", "Missed", "Change in spamicity", "Accuracy", "Time"]
    print_table("Matchers", heading, rows)


def print_optimiser(name, corpus):
    survey = survey_keywords(corpus, Options(), "tokens", whole_words, quietly)
    mail_cost = partial(smo.cost, smo.held_out_terms(survey, bayes.estimator(Options())))
    problems = {each.__name__.title(): (each, *landscapes.bounds(each, 10)) for each in landscapes.RADII}
    problems[f"Log loss on {name}"] = (mail_cost, smo.LOW, smo.HIGH)
    rows = []
    for label, problem in problems.items():
        swarm = np.median([minimise(*problem, smo.BUDGET, seed).cost for seed in range(SEEDS)])
        chance = np.median([landscapes.random_search(*problem, smo.BUDGET, seed) for seed in range(SEEDS)])
        rows.append([label, str(len(problem[1])), f"{swarm:.3g}", f"{chance:.3g}"])
    print_table("The optimiser", ["Function", "Dimensions", "Spider monkeys", "Random search"], rows)


def main():
    parser = sets.argument_parser(__doc__)
    parser.set_defaults(sets=ENRON)
    arguments = parser.parse_args()
    mail_sets = [load(arguments.sets_dir, name) for name in arguments.sets]
    models = {
        label: [train(mail.corpus, options, quietly) for mail in mail_sets]
        for label, (train, options, _) in METHODS.items()
    }
    print_methods(models, mail_sets)
    print_matchers(models, mail_sets)
    print_optimiser(arguments.sets[0], mail_sets[0].corpus)


if __name__ == "__main__":
    main()
