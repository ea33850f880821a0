"""The UE side of the 3GPP test loop (TS 38.509), on a PCIe card or in simulation.

>>> import ueloop
>>> with ueloop.Card("sim") as card:
...     ue = card.ue(0)
...     ue.step("drb add 1")
...     ue.tmc("activate mode=a")
...     ue.tmc("close mode=a")
...     ue.send(b"abc", drb=1)
...     [(event.kind, event.octets) for event in card.drain()]
[('tmc', b'\\x0f\\x85'), ('tmc', b'\\x0f\\x81'), ('ul', b'abc')]
"""

from ._errors import CardError, Error, ExpectationError, FullError, InputError
from ._native import VERSION as __version__
from ._native import (
    Account,
    Capture,
    Card,
    Event,
    Message,
    Packet,
    Ue,
    decode_rules,
    decode_tmc,
    encode_rules,
    encode_tmc,
)

__all__ = [
    "Account",
    "Capture",
    "Card",
    "CardError",
    "Error",
    "Event",
    "ExpectationError",
    "FullError",
    "InputError",
    "Message",
    "Packet",
    "Ue",
    "__version__",
    "decode_rules",
    "decode_tmc",
    "encode_rules",
    "encode_tmc",
]
