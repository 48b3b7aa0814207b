"""Stores what the exchange serves only on the day: closing quotes and the tape of bond trades.

Nothing here can be fetched tomorrow. So each reply is archived before it is parsed, the order books are stored
before anything slower is asked for, and a later capture of the same day adds to an earlier one and never spoils it.
"""

from pipeline.stages.capture.evening import capture
from pipeline.stages.capture.results import Captured, Missed

__all__ = ["Captured", "Missed", "capture"]
