"""The kinds of holding. Each has one home: its rows in the book, its steps, and its lines of the NAV.

To add one, subclass `kind.HoldingKind` in a new module and list it in `registry.KINDS`.
"""
