"""Events as they are stored, and the hash that chains a stream."""

from collections.abc import Callable
from datetime import date
from functools import cache
from hashlib import sha256

import msgspec

from billing import plugins
from billing.domain.billrun.pricing import PricedVolume
from billing.domain.events.base import Event

_NO_NAME = "\0"
_json = msgspec.json.Encoder()
encode_bytes = _json.encode


class UnknownEventType(LookupError):
    """No installed plug-in declares it."""


def encode(event: Event) -> str:
    return encode_bytes(event).decode()


def encode_lines(priced: PricedVolume, contract: str) -> msgspec.Raw:
    """As `encode_bytes` would write them. They are most of a bill, and differ only in the contract's name."""
    if not priced.encoded:
        priced.encoded.extend(_json.encode(priced.lines_of(_NO_NAME)).split(_json.encode(_NO_NAME)))
    return msgspec.Raw(_json.encode(contract).join(priced.encoded))


def decode(name: str, schema: int, body: str) -> Event:
    return _decoder(name, schema)(body)


@cache
def _decoder(name: str, schema: int) -> Callable[[str], Event]:
    kind = plugins.event_types().get(name)
    if kind is None or kind.schema != schema:
        raise UnknownEventType(f"The log has a {name} event of schema {schema}, which no installed plug-in declares.")
    return msgspec.json.Decoder(kind).decode


def stamp(received: date, recorded_at: str, actor: str, note: str) -> bytes:
    """The part of the hash that the events of one append have in common. `recorded_at` is ISO 8601, in UTC."""
    return _json.encode((received, recorded_at, actor, note))


def chain(
    before: bytes, stamp: bytes, event_id: int, stream: str, position: int, supersedes: int | None, body: bytes
) -> bytes:
    place = f"{event_id}\n{stream}\n{position}\n{supersedes or ''}\n".encode()
    return sha256(b"".join((before, stamp, place, body))).digest()
