"""Has the executors read mail through Hadoop's file systems: HDFS, S3 and the like. The driver sees only names."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, cast
from urllib.parse import unquote

from pyspark import RDD
from pyspark.sql import Row, SparkSession

from spamicity.errors import SpamicityError
from spamicity.learning.spark.mounted import LARGE_FILE, Message, spread
from spamicity.mailboxes.files import OnProblem, Remark
from spamicity.mailboxes.folders import BOOKKEEPING, INDEX_FOLDERS, natural_order, read_stream
from spamicity.mailboxes.labelled import meant_messages, unmeant_file
from spamicity.printable import printable

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_PIECE_END = "\nFrom "  # Spark streams a file only as "lines". These are joined again, so any separator would do.
_NEVER_SPLIT = str(1 << 50)  # bytes
_GLOB = re.compile(r"[\\*?\[\]{}]")


class _Root(NamedTuple):
    """A file or folder that was given, or that a pattern matched."""

    rank: int
    spam: bool
    path: str
    others: tuple[str, ...]  # the other label's roots inside this one, each with a slash at its end
    singled_out: bool
    on_problem: OnProblem

    @property
    def label(self) -> str:
        return "spam" if self.spam else "ham"


def resolve(session: SparkSession, pattern: str) -> list[str]:
    """The full names of what a path or pattern matches."""
    if not (found := [status.getPath().toString() for status in _glob(session, pattern)]):
        raise SpamicityError(f"{pattern}: no such file or folder; give a message, an mbox or a folder of them")
    return found


def read_stored(
    session: SparkSession,
    rank: int,
    path: str,
    spam: bool,
    others: Sequence[str],
    singled_out: bool,
    on_problem: OnProblem,
) -> Iterator["RDD[Message]"]:
    """`path` and `others`, the roots of the other label, are as `resolve` gives them."""
    inner = tuple(f"{other}/" for other in others if other.startswith(f"{path}/"))
    root = _Root(rank, spam, path, inner, singled_out, on_problem)
    # Spark passes over names that start with a dot, as a Maildir's subfolders do, unless it is given them.
    hidden = [status.getPath().toString() for status in _glob(session, f"{_literal(path)}/.*") if status.isDirectory()]
    reader = session.read.format("binaryFile").option("recursiveFileLookup", True)
    files = reader.load([_literal(folder) for folder in (path, *hidden)])
    yield files.where(f"length <= {LARGE_FILE}").select("path", "content").rdd.flatMap(partial(_read_whole, root))

    large = files.where(f"length > {LARGE_FILE}").select("path", "length").collect()
    if large := [file for file in large if _is_wanted(root, file.path)]:
        pieces = _pieces(session, [file.path for file in large])
        yield spread(pieces.mapPartitions(partial(_read_pieces, root)), sum(file.length for file in large))


def _glob(session: SparkSession, pattern: str) -> list[Any]:
    context: Any = session.sparkContext
    path = context._jvm.org.apache.hadoop.fs.Path(pattern)
    return list(path.getFileSystem(context._jsc.hadoopConfiguration()).globStatus(path) or [])


def _literal(path: str) -> str:
    return _GLOB.sub(r"\\\g<0>", path)


def _pieces(session: SparkSession, paths: Sequence[str]) -> "RDD[Row]":
    """A partition a file. Unlike Hadoop's text formats, this keeps bytes that are not UTF-8."""
    unsplit = session.newSession()
    for setting in ("maxPartitionBytes", "openCostInBytes"):
        unsplit.conf.set(f"spark.sql.files.{setting}", _NEVER_SPLIT)
    lines = unsplit.read.text([_literal(path) for path in paths], lineSep=_PIECE_END)
    return lines.selectExpr("_metadata.file_path AS path", "CAST(value AS BINARY) AS piece").rdd


def _read_whole(root: _Root, file: Row) -> Iterator[Message]:
    if _is_wanted(root, file.path):
        yield from _messages(root, file.path, io.BytesIO(file.content))


def _read_pieces(root: _Root, rows: Iterable[Row]) -> Iterator[Message]:
    for uri, of_file in groupby(rows, lambda row: row.path):
        # Unlike the `path` of a binary file, this one is percent-encoded.
        yield from _messages(root, unquote(uri), cast(BinaryIO, _Joined(row.piece for row in of_file)))


def _is_wanted(root: _Root, path: str) -> bool:
    """As for a local folder, leaves out what mail servers keep beside the mail."""
    *folders, name = path.removeprefix(f"{root.path}/").split("/")
    if path != root.path:
        if f"{path}/".startswith(root.others) or any(map(INDEX_FOLDERS.fullmatch, folders)):
            return False
        if BOOKKEEPING.fullmatch(name) and not name.lower().endswith(".eml"):
            return False
    if reason := unmeant_file(root.path, path, root.label):
        root.on_problem(Remark(f"{printable(root.path)}: left out of the {root.label}: mail {reason}"))
    return not reason


def _messages(root: _Root, path: str, stream: BinaryIO) -> Iterator[Message]:
    parts = path.split("/")
    in_maildir = parts[-2] == "cur"
    surely_mail = in_maildir or path == root.path or path.lower().endswith(".eml")
    order = [natural_order(part) for part in path.removeprefix(root.path).split("/")]
    messages = read_stream(path, stream, root.on_problem, surely_mail, in_maildir)
    for number, found in enumerate(
        messages if in_maildir else meant_messages(path, messages, root.label, root.on_problem)
    ):
        yield Message((root.rank, order, number), root.spam, found, root.singled_out and found.source == root.path)


class _Joined(io.RawIOBase):
    """The file that the pieces were cut from."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._current = io.BytesIO(next(pieces))

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not (size := self._current.readinto(buffer)) and (piece := next(self._pieces, None)) is not None:
            self._current = io.BytesIO(_PIECE_END.encode() + piece)
        return size
