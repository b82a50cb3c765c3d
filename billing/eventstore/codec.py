"""Events and books as they are stored, and the hash that chains a stream."""

from collections.abc import Iterable
from datetime import date
from hashlib import sha256

import msgspec

from billing.domain import events
from billing.domain.account.next_read import NextRead
from billing.domain.account.state import AccountState, Fact
from billing.domain.billrun.backlog import Backlog, catch_up
from billing.domain.billrun.pricing import PricedVolume
from billing.domain.billrun.summary import Ready
from billing.domain.events import outcomes
from billing.domain.events.base import Event, type_name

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
_decode_state = msgspec.msgpack.Decoder(AccountState).decode
_decode_expected = msgspec.msgpack.Decoder(NextRead | None).decode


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


def encode_lines(standard: PricedVolume, contract: str) -> msgspec.Raw:
    """As `encode_bytes` would write them. They are most of a bill, and differ only in the contract's name."""
    if not standard.encoded:
        standard.encoded.extend(_json.encode(standard.lines_of(_NO_NAME)).split(_json.encode(_NO_NAME)))
    return msgspec.Raw(_json.encode(contract).join(standard.encoded))


def decode(name: str, schema: int, body: str) -> Event:
    return _decoders[name, schema].decode(body)


def encode_state(state: AccountState) -> tuple[bytes, bytes]:
    """Without its passing facts, and those."""
    if not state.passing:
        return pack(state), b""
    return pack(msgspec.structs.replace(state, passing=[])), encode_facts(state.passing)


def decode_state(passing: bytes, ready: bytes, unfolded: bytes, packed: bytes) -> AccountState:
    state = _decode_state(packed)
    if passing:
        state.passing = decode_facts(passing)
    if unfolded:
        catch_up(state, decode_ready(ready), decode_backlog(unfolded))
    return state


def decode_expected(packed: bytes) -> NextRead | None:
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
