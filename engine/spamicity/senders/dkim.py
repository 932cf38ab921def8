"""DKIM (RFC 6376, 8301 and 8463): dkimpy checks a signature's form, and cryptography its numbers."""

import re
from base64 import b64decode
from hashlib import sha256
from typing import Any, NamedTuple

import dkim
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicNumbers
from cryptography.hazmat.primitives.hashes import SHA256
from dkim.canonicalization import CanonicalizationPolicy
from dkim.crypto import parse_public_key

from spamicity.mail.text.domains import domain_of
from spamicity.senders.addresses import host_name
from spamicity.senders.body_hash import BodyHash
from spamicity.senders.lookups import Ask, Check, Start
from spamicity.senders.results import Result

RawField = tuple[bytes, bytes]  # the name, and all that follows the colon up to the last line end, as they were sent

MAX_SIGNATURES = 5  # that are checked, the author's first
_MAX_READ = 20
_MAX_SIGNATURE_BYTES, _MAX_SIGNED_FIELDS = 8 << 10, 200
_MAX_KEY_RECORDS, _MAX_KEY_BYTES = 3, 2048
_RSA_BITS = range(1024, 4097)  # RFC 8301
_MAX_EXPONENT_BITS = 64  # the usual one has 17, and the time grows with them
_ALGORITHMS = {b"rsa-sha256": b"rsa", b"ed25519-sha256": b"ed25519"}
_PADDING = re.compile(rb"\s{64}")  # on which the library's patterns would take cubic time
_SIGNATURE_VALUE = re.compile(rb"((?:^|;)\s*+b\s*+=)[^;]*+")  # the library would remove it letter by letter
_BLANKS = re.compile(rb"[\t ]{2,}+|\t")
_RSA_SHA256 = PKCS1v15(), SHA256()
_SELECTOR = re.compile(rb"[\w.-]{1,100}")


class Key(NamedTuple):
    kind: bytes = b""  # rsa or ed25519; empty if there is no usable key
    public: Any = None
    no_subdomains: bool = False


class _Signature(NamedTuple):
    field: RawField
    tags: dict[bytes, bytes]
    domain: str
    signed: list[bytes]  # the fields' names
    policy: Any


class Signatures:
    """Those of one mail. Their keys are looked up while the body arrives."""

    def __init__(self, fields: list[RawField], author_domain: str, start: Start) -> None:
        self._fields = fields
        found = [field for field in fields if field[0].lower() == b"dkim-signature"][:_MAX_READ]
        readable = [signature for signature in map(_read, found) if signature]
        if len(readable) > MAX_SIGNATURES:
            readable.sort(key=lambda signature: domain_of(signature.domain) != domain_of(author_domain))
        self._any, self._signatures = bool(found), readable[:MAX_SIGNATURES]
        self.domains = [signature.domain for signature in self._signatures]
        self._bodies: dict[bytes, BodyHash] = {}
        self._keys: list[Check[Key]] = []
        for signature in self._signatures:
            form = signature.policy.body_algorithm.name
            if form not in self._bodies:
                self._bodies[form] = BodyHash(relaxed=form == b"relaxed")
            self._keys.append(start(fetch_key, f"{signature.tags[b's'].decode()}._domainkey.{signature.domain}"))

    def add_body(self, piece: bytes) -> None:
        for body in self._bodies.values():
            body.add(piece)

    def results(self) -> list[Result]:
        bodies = {form: body.finish() for form, body in self._bodies.items()}
        results = []
        for signature, key in zip(self._signatures, self._keys, strict=True):
            outcome = self._outcome(signature, key.result, *bodies[signature.policy.body_algorithm.name])
            start = b"".join(signature.tags[b"b"].split())[:8].decode()
            details = f'header.d={signature.domain} header.s={signature.tags[b"s"].decode()} header.b="{start}"'
            results.append(Result("dkim", outcome, signature.domain, details))
        return results or [Result("dkim", "permerror" if self._any else "none")]

    def _outcome(self, signature: _Signature, key: Key | None, body_digest: bytes, body_length: int) -> str:
        tags = signature.tags
        if key is None:
            return "temperror"
        signer = tags.get(b"i", tags[b"d"]).rpartition(b"@")[2]
        if key.kind != _ALGORITHMS[tags[b"a"]] or (key.no_subdomains and signer.lower() != tags[b"d"].lower()):
            return "permerror"
        try:
            if int(tags.get(b"l", body_length)) != body_length:
                return "policy"  # anyone could have written the rest
            is_same_body = b64decode(tags[b"bh"]) == body_digest
            holds = is_same_body and _holds(key, self._signed_text(signature), b64decode(tags[b"b"]))
        except ValueError:
            return "permerror"
        return "pass" if holds else "fail"

    def _signed_text(self, signature: _Signature) -> bytes:
        unused: dict[bytes, list[RawField]] = {name: [] for name in signature.signed}
        for field in self._fields:
            if (name := field[0].lower()) in unused:
                unused[name].append(field)
        # From counts once more, so that a From that was added breaks the signature.
        fields = [unused[name].pop() for name in (*signature.signed, b"from") if unused[name]]
        name, value = signature.field
        fields.append((name, _SIGNATURE_VALUE.sub(rb"\1", value)))
        is_relaxed = signature.policy.header_algorithm.name == b"relaxed"
        return b"\r\n".join(map(_relaxed if is_relaxed else _simple, fields))


def fetch_key(ask: Ask, name: str) -> Key:
    keys = map(_key_in, ask(name, "TXT").records[:_MAX_KEY_RECORDS])
    return next((key for key in keys if key.kind), Key())


def _key_in(record: bytes) -> Key:
    if len(record) > _MAX_KEY_BYTES:
        return Key()
    try:
        tags = _tags_in(record)
        kind, written = tags.get(b"k", b"rsa"), b64decode(tags[b"p"])
        public = Ed25519PublicKey.from_public_bytes(written) if kind == b"ed25519" else _rsa_key(written)
    except Exception:  # the libraries let many kinds through
        return Key()
    is_for_mail = not {b"*", b"email"}.isdisjoint(_listed(tags.get(b"s", b"*")))
    is_known = tags.get(b"v", b"DKIM1") == b"DKIM1" and kind in _ALGORITHMS.values()
    if not (public and is_known and is_for_mail and b"sha256" in _listed(tags.get(b"h", b"sha256"))):
        return Key()
    return Key(kind, public, b"s" in _listed(tags.get(b"t", b"")))


def _rsa_key(written: bytes) -> Any:
    """None if its size is not allowed."""
    numbers = parse_public_key(written)
    modulus, exponent = numbers["modulus"], numbers["publicExponent"]
    is_allowed = modulus.bit_length() in _RSA_BITS and exponent.bit_length() <= _MAX_EXPONENT_BITS
    return RSAPublicNumbers(exponent, modulus).public_key() if is_allowed else None


def _read(field: RawField) -> _Signature | None:
    if len(field[1]) > _MAX_SIGNATURE_BYTES or _PADDING.search(field[1]):
        return None
    try:
        tags = _tags_in(field[1])
        if b"dns/txt" not in _listed(tags.pop(b"q", b"dns/txt")):  # the library takes no list there
            return None
        dkim.validate_signature_fields(tags)
        policy = CanonicalizationPolicy.from_c_value(tags.get(b"c"))
        domain = host_name(tags[b"d"].decode())
    except Exception:  # as above
        return None
    signed = _listed(tags[b"h"])
    if not (domain and tags[b"a"] in _ALGORITHMS and _SELECTOR.fullmatch(tags[b"s"])):
        return None
    is_usable = b"from" in signed and len(signed) <= _MAX_SIGNED_FIELDS
    return _Signature(field, tags, domain, signed, policy) if is_usable else None


def _tags_in(text: bytes) -> dict[bytes, bytes]:
    """Raises ValueError for a list that is malformed, or that has a tag twice. dkimpy's own is slower."""
    tags = {}
    for tag in text.strip().removesuffix(b";").split(b";"):
        name, sign, value = tag.partition(b"=")
        if not (sign and (name := name.strip())[:1].isalpha()) or name in tags:
            raise ValueError("a bad tag")
        tags[name] = value.strip()
    return tags


def _listed(value: bytes) -> list[bytes]:
    return b"".join(value.lower().split()).split(b":")


def _holds(key: Key, signed_text: bytes, signature: bytes) -> bool:
    try:
        if key.kind == b"rsa":  # some signers leave out leading zeros, or add one
            padded = signature.lstrip(b"\0").rjust((key.public.key_size + 7) // 8, b"\0")
            key.public.verify(padded, signed_text, *_RSA_SHA256)
        else:
            key.public.verify(signature, sha256(signed_text).digest())
    except InvalidSignature:
        return False
    return True


def _simple(field: RawField) -> bytes:
    """An MTA folds a field with a bare LF when it shows it to a milter."""
    name, value = field
    return name + b":" + value.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


def _relaxed(field: RawField) -> bytes:
    name, value = field
    value = value.replace(b"\r\n", b"").replace(b"\n", b"").strip()
    if b"\t" in value or b"  " in value:
        value = _BLANKS.sub(b" ", value)
    return name.lower().rstrip() + b":" + value
