"""Events and books as they are stored, and the hash that chains a stream."""

from collections.abc import Iterable
from datetime import date
from hashlib import sha256

import msgspec

from billing.domain import events, outcomes
from billing.domain.backlog import Backlog, catch_up
from billing.domain.book import Book, Fact
from billing.domain.event import Event, type_name
from billing.domain.expecting import Expected
from billing.domain.pricing import Standard
from billing.domain.readiness import Ready

TYPES: dict[str, type[Event]] = {}  # by name
PUBLIC: dict[str, type[Event]] = {}  # those that senders may record
_decoders: dict[tuple[str, int], msgspec.json.Decoder[Event]] = {}
_NO_NAME = "\0"
_json = msgspec.json.Encoder()
encode_bytes = _json.encode
pack = msgspec.msgpack.Encoder().encode
encode_facts = _json.encode_lines  # one a line, so that more can be put on the end
decode_facts = msgspec.json.Decoder(Fact).decode_lines
decode_ready = msgspec.msgpack.Decoder(Ready).decode
decode_backlog = msgspec.msgpack.Decoder(Backlog).decode
_decode_book = msgspec.msgpack.Decoder(Book).decode
_decode_expected = msgspec.msgpack.Decoder(Expected | None).decode


def register(kinds: Iterable[type[Event]]) -> None:
    for kind in kinds:
        name = type_name(kind)
        if TYPES.setdefault(name, kind) is not kind:
            raise TypeError(f"Two event types are named {name}")
        _decoders[name, kind.schema] = msgspec.json.Decoder(kind)
        if kind.public:
            PUBLIC[name] = kind


def encode(event: Event) -> str:
    return encode_bytes(event).decode()


def encode_lines(standard: Standard, contract: str) -> msgspec.Raw:
    """As `encode_bytes` would write them. They are most of a bill, and differ only in the contract's name."""
    if not standard.encoded:
        standard.encoded.extend(_json.encode(standard.lines_of(_NO_NAME)).split(_json.encode(_NO_NAME)))
    return msgspec.Raw(_json.encode(contract).join(standard.encoded))


def decode(name: str, schema: int, body: str) -> Event:
    return _decoders[name, schema].decode(body)


def encode_book(book: Book) -> tuple[bytes, bytes]:
    """Without its passing facts, and those."""
    if not book.passing:
        return pack(book), b""
    return pack(msgspec.structs.replace(book, passing=[])), encode_facts(book.passing)


def decode_book(passing: bytes, ready: bytes, unfolded: bytes, packed: bytes) -> Book:
    book = _decode_book(packed)
    if passing:
        book.passing = decode_facts(passing)
    if unfolded:
        catch_up(book, decode_ready(ready), decode_backlog(unfolded))
    return book


def decode_expected(packed: bytes) -> Expected | None:
    try:
        return _decode_expected(packed)
    except msgspec.DecodeError:
        return None


def stamp(received: date, recorded_at: str, actor: str, note: str) -> bytes:
    """The part of the hash that the events of one append have in common. `recorded_at` is ISO 8601, in UTC."""
    return _json.encode((received, recorded_at, actor, note))


def chain(
    before: bytes, stamp: bytes, event_id: int, stream: str, position: int, supersedes: int | None, body: bytes
) -> bytes:
    place = f"{event_id}\n{stream}\n{position}\n{supersedes or ''}\n".encode()
    return sha256(b"".join((before, stamp, place, body))).digest()


register((*events.TYPES, *outcomes.TYPES))
