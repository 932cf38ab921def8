"""The oracle for every matcher: try each pattern at each offset."""


def naive_matches(patterns, text):
    """(offset, pattern index) pairs, by offset and then by pattern length."""
    by_length = sorted(enumerate(patterns), key=lambda item: len(item[1]))
    return [(at, index) for at in range(len(text)) for index, pattern in by_length if text.startswith(pattern, at)]


def naive_sums(pattern_set, text):
    found = [index for _, index in naive_matches(pattern_set.patterns, text)]
    counted = set(found) if pattern_set.distinct else found
    return sum(int(pattern_set.weights[i]) for i in counted), sum(int(pattern_set.norms[i]) for i in counted)


def as_pairs(matches):
    return list(zip(matches.offsets.tolist(), matches.patterns.tolist(), strict=True))
