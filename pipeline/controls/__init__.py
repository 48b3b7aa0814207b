"""The second pair of eyes: looks at a finished NAV, apart from the steps that made it, and raises exceptions.

To add a control, write a function from a `Review` to exceptions, and list it in `catalogue.CONTROLS`.
"""
