"""Other programs are asked in one way, with a time limit and a cause of failure that fits on a line."""

import pytest

from spamicity.programs import ProgramError, ask_program


def test_the_output_comes_without_the_warnings():
    assert ask_program("/bin/sh", "-c", "echo 'sh: warning: old' >&2; echo answer") == b"answer\n"


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("for n in 1 2 3 4; do echo 'sh: Warning: old'; done; echo 'fatal: no such file'", "fatal: no such file"),
        ("echo 'sh: warning: old'", "sh: warning: old"),
        (r"printf 'line 3:\n\033[2Jwrong'", r"line 3: \x1b[2Jwrong"),
        ("true", "status 7"),
    ],
)
def test_a_failure_names_its_cause(script, cause):
    with pytest.raises(ProgramError) as raised:
        ask_program("/bin/sh", "-c", f"({script}) >&2; exit 7")
    assert str(raised.value) == f"sh says: {cause}"


def test_a_program_that_hangs_is_given_up():
    with pytest.raises(ProgramError, match=r"sleep did not answer within 0\.1s"):
        ask_program("/bin/sleep", "600", seconds=0.1)
