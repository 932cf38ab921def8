"""Tells from a folder's name, and from what mail clients note in a message, what the mail is to its user."""

import re
import unicodedata
from binascii import a2b_base64
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from spamicity.mail.mime.fields import first_values, message_start, split_head

Kind = Literal["inbox", "archive", "junk", "sent", "drafts", "trash", "other", "unclear", "excluded"]
LABELS: dict[Kind, str] = {"inbox": "ham", "archive": "ham", "junk": "spam"}

# As mail clients and webmail name them. Within a path the first kind here prevails: Trash/Junk is trash.
_NAMES: dict[Kind, str] = {
    "trash": """trash, bin, deleted, deleted items, deleted messages, recycle bin, wastebasket, expunged, papierkorb,
        gelöscht, gelöschte elemente, gelöschte objekte, corbeille, éléments supprimés, papelera, elementos eliminados,
        cestino, posta eliminata, lixeira, lixo, reciclagem, itens excluídos, itens eliminados, prullenbak, prullenmand,
        verwijderde items, papperskorg, papperskorgen, borttaget, borttagna objekt, papirkurv, slettet post,
        slettede elementer, roskakori, poistetut, kosz, elementy usunięte, koš, odstraněná pošta, kuka, törölt elemek,
        coș de gunoi, elemente șterse, çöp kutusu, silinmiş öğeler, корзина, удалённые, кошик, видалені,
        κάδος απορριμμάτων, διαγραμμένα, ゴミ箱, ごみ箱, 削除済みアイテム, 已删除,
        已删除邮件, 废件箱, 垃圾桶, 刪除的郵件, 휴지통,
        지운 편지함, אשפה, פריטים שנמחקו, المهملات, العناصر المحذوفة""",
    "sent": """sent, sent items, sent messages, sent mail, sentmail, outbox, unsent messages, gesendet,
        gesendete elemente, gesendete objekte, postausgang, envoyés, éléments envoyés, messages envoyés, enviados,
        enviadas, elementos enviados, itens enviados, inviata, inviati, posta inviata, verzonden, verzonden items,
        skickat, skickade, sendt, sendt post, sendte elementer, lähetetyt, wysłane, elementy wysłane, odeslané,
        odeslaná pošta, elküldött, elküldött elemek, trimise, elemente trimise, gönderilmiş öğeler, gönderilenler,
        отправленные, исходящие, надіслані, απεσταλμένα, 送信済み, 送信済みアイテム,
        送信済みトレイ, 送信済みメール, 已发送,
        已发送邮件, 已发邮件, 寄件備份, 보낸 편지함, נשלח, פריטים שנשלחו, المرسلة, العناصر المرسلة""",
    "drafts": """drafts, draft, templates, postponed, entwürfe, entwurf, vorlagen, brouillons, borradores, bozze,
        rascunhos, concepten, utkast, kladder, luonnokset, robocze, kopie robocze, wersje robocze, koncepty,
        piszkozatok, ciorne, taslaklar, черновики, чернетки, πρόχειρα, 下書き, 草稿,
        草稿箱, 임시 보관함, טיוטות, المسودات""",
    "junk": """junk, spam, junk e-mail, junk mail, bulk, bulk mail, spam mail, spambox, caughtspam, probably spam,
        spamverdacht, unerwünscht, indésirables, courrier indésirable, pourriel, pourriels, correo no deseado,
        no deseado, correo basura, posta indesiderata, indesiderata, lixo eletrônico, lixo electrónico,
        e-mail de lixo, ongewenste e-mail, ongewenst, ongewenste post, skräppost, skräp, uønsket post, uønsket mail,
        søppelpost, roskaposti, wiadomości-śmieci, niechciane, nevyžádaná pošta, nevyžádaná, levélszemét,
        e-mail nedorit, gereksiz, gereksiz e-posta, istenmeyen, önemsiz e-posta, спам, нежелательная почта,
        небажана пошта, ανεπιθύμητα, ανεπιθύμητη αλληλογραφία, 迷惑メール, 垃圾邮件, 垃圾郵件, 스팸,
        스팸함, 스팸 편지함,
        정크 메일, דואר זבל, البريد العشوائي, غير هام""",
    "other": "notes, calendar, contacts, tasks, journal, chat, chats, rss feeds, sync issues, quarantine, virus",
    "inbox": """inbox, mbox, posteingang, boîte de réception, bandeja de entrada, recibidos, posta in arrivo,
        caixa de entrada, postvak in, inkorg, indbakke, innboks, saapuneet, odebrane, входящие, 受信トレイ, 收件箱""",
}
_SPEAKS_OF_SPAM = re.compile(r"spam|junk|phish|спам")
_DENIES_SPAM = re.compile(r"(?:no[tn]?|kein|pas|geen)(?:spam|junk)|^ham$|falsepositive")
_DATED = re.compile(r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)?\d+$")
_FILE_ENDING = re.compile(r"(?:\.(?:mbox|mbx|sbd))?(?:\.(?:gz|bz2|xz))?$", re.IGNORECASE)
_SHIFTED = re.compile(r"&([A-Za-z0-9+,]*)-")
_HEAD_BYTES = 64 << 10
_MOZILLA_READ, _MOZILLA_DELETED, _MOZILLA_IMAP_DELETED = 0x1, 0x8, 0x200000


def _plain(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


_KINDS = {_plain(name): kind for kind, names in _NAMES.items() for name in names.split(",")}


def folder_names(on_disk: Sequence[str]) -> list[str]:
    """The levels of a folder as its user sees them, from the parts of its path."""
    parts = [_FILE_ENDING.sub("", part) for part in on_disk]
    levels = [part.split(".") if part.upper().startswith((".", "INBOX.")) else [part] for part in parts]
    return [_SHIFTED.sub(_unshifted, name) for names in levels for name in names if name]


def kind_of(names: Sequence[str]) -> Kind:
    """A name such as "Spam reports" or "Junk/Not spam" is unclear: it could hold either label."""
    plain = [_DATED.sub("", _plain(name)) for name in names]
    kinds = [_KINDS.get(name) for name in plain]
    kind: Kind = next((kind for kind in _NAMES if kind in kinds), "archive")
    if kind == "junk":
        return "unclear" if any(map(_DENIES_SPAM.search, plain)) else kind
    if kind in LABELS and any(map(_SPEAKS_OF_SPAM.search, plain)):
        return "unclear"
    return "archive" if kind == "inbox" and len(names) > 1 else kind


def maildir_flags(path: str) -> str:
    """S is seen, T is deleted and D is a draft. Some file systems cannot have the colon."""
    found = re.search(r"[:;!]2,([A-Za-z]*)$", path)
    return found[1] if found else ""


class Marks:
    """What a mail client wrote into a message of an mbox, and the filter into any."""

    def __init__(self, raw: bytes) -> None:
        head = split_head(raw, message_start(raw), len(raw), _HEAD_BYTES)
        self._fields, self._is_whole, self._values = head.fields, head.complete, first_values(head.fields)
        self.labels: list[str] = []  # Gmail's export has its folders here
        if labels := self._values.get(b"x-gmail-labels"):
            from spamicity.mail.mime.values import decode_value

            self.labels = [label.strip(' "') for label in decode_value(b" ".join(labels.split())).split(",")]

    @property
    def deleted(self) -> bool:
        return bool(
            self._bits(b"x-mozilla-status") & _MOZILLA_DELETED
            or self._bits(b"x-mozilla-status2") & _MOZILLA_IMAP_DELETED
            or re.fullmatch(rb"\s*[AFT]*D[AFT]*\s*", self._values.get(b"x-status", b""))
        )

    @property
    def read(self) -> bool | None:
        """None if no client has said."""
        if self.labels:
            return not {"unread", "ungelesen", "nonlus", "noleidos"} & set(map(_plain, self.labels))
        if b"x-mozilla-status" in self._values:
            return bool(self._bits(b"x-mozilla-status") & _MOZILLA_READ)
        if self._values.keys() & {b"status", b"x-uid"}:
            return b"R" in self._values.get(b"status", b"")
        return None

    @property
    def tagged(self) -> bool | None:
        """Whether this filter called it spam. None if it did not see the mail, or left other filters' fields in it."""
        if b"x-spamicity" not in self._values or b"x-spam-status" not in self._values or self._was_observed():
            return None
        return self._values[b"x-spam-status"].lstrip().startswith(b"Yes")

    def _was_observed(self) -> bool:
        """Or may have been: the milter's field is the last, and a sender can write others and pad the header."""
        return not self._is_whole or any(
            name == b"x-spamicity" and b" observed" in value for name, value in self._fields
        )

    def _bits(self, name: bytes) -> int:
        with suppress(ValueError):
            return int(self._values.get(name, b"0")[:20], 16)
        return 0


def kind_among(kinds: Sequence[Kind]) -> Kind:
    """Of a mail that is in several folders at once, as Gmail's can be."""
    order: list[Kind] = ["excluded", *_NAMES, "unclear"]
    return next((kind for kind in order if kind in kinds), "archive")


def _unshifted(run: re.Match[str]) -> str:
    """IMAP's modified UTF-7."""
    try:
        return a2b_base64(run[1].replace(",", "/") + "==").decode("utf-16-be") or "&"
    except ValueError:
        return run[0]
