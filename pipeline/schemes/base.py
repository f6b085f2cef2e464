"""What a scheme is written against, under the name that programs import it by."""

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View

__all__ = ["Inbox", "Message", "Scheme", "Setup", "View", "from_bits", "to_bits"]
