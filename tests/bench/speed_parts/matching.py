"""Scan text to sums: PFAC beside ahocorasick-rs and Hyperscan, on the same patterns and with the same answers."""

import time

import ahocorasick_rs
import hyperscan
import numpy as np

from spamicity.mail.sections import readings
from spamicity.match.matchers import open_matcher
from spamicity.model.formula import compacted
from spamicity.model.windows import Scans
from spamicity.scan_text import scan_text
from spamicity.store.models import ModelStore
from tests.bench import sets
from tests.bench.measuring import alternate, print_table, trained_site

BATCH = 128


def cpu_of(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def pattern_set_of(sets_dir, name):
    with trained_site(sets_dir, name) as site:
        return ModelStore(site.state_dir).active().pattern_set


def open_pfac(pattern_set):
    matcher = open_matcher("pfac", pattern_set)
    assert matcher.backend == "opencl"
    return matcher


def pfac_sums(matcher, texts, batch=BATCH):
    return np.concatenate([matcher.sums(texts[at : at + batch]).weight for at in range(0, len(texts), batch)])


def run(sets_dir, rounds):
    _beside_libraries(sets_dir, rounds)
    _at_real_batch_sizes(sets_dir, rounds)
    _papers_table(sets_dir, rounds)


def _beside_libraries(sets_dir, rounds):
    pattern_set = pattern_set_of(sets_dir, "spamassassin")
    texts = [scan_text(mail.raw) for mail in sets.load(sets_dir, "spamassassin", "test")]
    pfac, dfa, database = open_pfac(pattern_set), _dfa(pattern_set), _hyperscan(pattern_set)

    def by_dfa(text):
        return [index for index, _, _ in dfa.find_matches_as_indexes(text, overlapping=True)]

    def by_hyperscan(text):
        found = []
        database.scan(text, lambda index, *_: found.append(index))
        return found

    for search in (by_dfa, by_hyperscan):
        sums = [pattern_set.weights[list(set(search(text)))].sum(dtype=np.int64) for text in texts]
        assert sums == pfac_sums(pfac, texts).tolist()
    ours, alone, dfa_all, hyperscan_all, hyperscan_search = alternate(
        rounds,
        lambda: cpu_of(lambda: pfac_sums(pfac, texts)),
        lambda: cpu_of(lambda: pfac_sums(pfac, texts, batch=1)),
        lambda: cpu_of(lambda: sum(len(dfa.find_matches_as_indexes(text, overlapping=True)) for text in texts)),
        lambda: cpu_of(lambda: sum(len(by_hyperscan(text)) for text in texts)),
        lambda: cpu_of(lambda: [database.scan(text) for text in texts]),
    )
    matches = [dfa.find_matches_as_indexes(text, overlapping=True) for text in texts[:500]]
    dfa_returning = _cost_of_returning(matches) * sum(map(len, texts)) / sum(map(len, texts[:500]))
    size = sum(map(len, texts)) / 1e6
    rows = [
        [name, f"{size / seconds:.0f}", f"{seconds / ours:.1f}", share]
        for name, seconds, share in (
            (f"PFAC on {pfac.device}, batches of {BATCH}", ours, ""),
            ("PFAC, one mail a launch", alone, ""),
            ("ahocorasick-rs, DFA", dfa_all, f"about {dfa_returning / dfa_all:.0%}"),
            ("Hyperscan, single match", hyperscan_all, f"{1 - hyperscan_search / hyperscan_all:.0%}"),
        )
    ]
    header = ["Matcher", "MB per CPU-second", "Times our CPU", "Of that, returning matches to Python"]
    print_table(f"Scan text to sums, {len(pattern_set.patterns):,} patterns", header, rows)


def _at_real_batch_sizes(sets_dir, rounds):
    """All that the scorer has scanned of a mail: each reading, whole and in parts."""
    pfac = open_pfac(pattern_set_of(sets_dir, "today"))
    mails = [list(map(compacted, readings(scan_text(mail.raw)))) for mail in sets.load(sets_dir, "today", "test")]
    rows = []
    for size in (1, 4, 10, BATCH):
        cut = [Scans(mails[at : at + size], windowed=True).texts for at in range(0, len(mails), size)]
        runs = [lambda way=way: cpu_of(lambda: list(map(pfac.sums, way))) for way in (cut, list(map(list, cut)))]
        rows.append([size, *(f"{seconds / len(mails) * 1e6:.0f}" for seconds in alternate(rounds, *runs))])
    print_table("The scan of a mail of today, µs", ["Mails a launch", "One walk", "Each part by itself"], rows)


def _cost_of_returning(matches):
    """The library cannot search without returning, so this times NumPy making and freeing the same tuples."""
    arrays = [np.array(found, dtype="i8,i8,i8") for found in matches]
    return cpu_of(lambda: sum(len(array.tolist()) for array in arrays))


def _papers_table(sets_dir, rounds):
    pattern_set = pattern_set_of(sets_dir, "enron1")
    mails = [mail for name in sets.NAMES[:4] for mail in sets.load(sets_dir, name, "test")]
    texts = [scan_text(mail.raw) for mail in mails[:10_000]]
    pfac, serial = open_pfac(pattern_set), open_matcher("aho-corasick", pattern_set)
    assert (pfac_sums(pfac, texts) == pfac_sums(serial, texts)).all()
    rows = []
    for count in (1000, 2000, 5000, 10_000):
        runs = [lambda m=matcher, n=count: cpu_of(lambda: pfac_sums(m, texts[:n])) for matcher in (pfac, serial)]
        ours, theirs = alternate(rounds, *runs)
        rows.append([f"{count:,}", f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.0f}"])
    print_table("The PFAC paper's table", ["Enron mails", "PFAC, CPU s", "Serial Aho-Corasick, CPU s", "Ratio"], rows)


def _dfa(pattern_set):
    return ahocorasick_rs.BytesAhoCorasick(pattern_set.patterns, implementation=ahocorasick_rs.Implementation.DFA)


def _hyperscan(pattern_set):
    expressions = [b"".join(b"\\x%02x" % byte for byte in pattern) for pattern in pattern_set.patterns]
    database = hyperscan.Database()
    database.compile(expressions, ids=list(range(len(expressions))), flags=hyperscan.HS_FLAG_SINGLEMATCH)
    return database
