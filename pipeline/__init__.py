"""fairnav: a fund's daily net asset value, with the evidence. The modules are internal; see docs/interface.md."""

__version__ = "0.2.0"
