"""Makes whole messages, ham and spam, that a model can learn to tell apart."""

import random

GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"

_COMMON = "the and for with this that you your our will have from about today please new more when all can week"
_HAM = (
    "meeting agenda minutes budget review patch build server release draft schedule report deadline lunch invoice "
    "backup migration ticket quarter roadmap feedback attached notes kernel config deploy"
)
_SPAM = (
    "winner prize lottery pills casino bonus jackpot cheap discount unclaimed million bitcoin guaranteed urgent "
    "miracle luxury replica singles credit inheritance claim exclusive profit"
)


def words(label, seed, count=60):
    rng = random.Random(f"{label}{seed}")
    own, other = (_SPAM, _HAM) if label == "spam" else (_HAM, _SPAM)
    vocabularies = rng.choices([_COMMON, own, other], weights=[10, 8, 1], k=count)
    return " ".join(rng.choice(vocabulary.split()) for vocabulary in vocabularies)


def letter(label, seed=0, body=None, headers=()):
    """`headers` are whole lines that go first."""
    lines = [
        *headers,
        f"From: sender{seed % 7}@example.org",
        "To: user@example.net",
        f"Subject: {words(label, -seed - 1, 4)}",
        f"Message-ID: <{random.Random(f'{label}{seed}').getrandbits(60):x}@example.org>",
        f"Date: Mon, 3 Jun 2024 {seed // 60 % 24:02}:{seed % 60:02}:00 +0000",
        "",
        body or words(label, seed),
        "",
    ]
    return "\r\n".join(lines).encode()


def gtube(headers=()):
    return letter("ham", body=GTUBE, headers=headers)


def write_letters(folder, label, seeds):
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        (folder / f"{seed:05}.eml").write_bytes(letter(label, seed))
    return folder
