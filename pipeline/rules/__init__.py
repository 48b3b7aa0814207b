"""Rulebooks, and the engine that runs their cascades of steps. Each module here imports only those below it.

engine      runs cascades, and remembers their results for every fund of a date
rulebook    reads TOML into its editions, each a rules_in_force.Rules
steps       the methods that a rulebook may name
step        what a step is
context     all that a step may ask
services    the answers to those questions: trading, credit, projections
parameters  the parts of a rulebook that are not steps
answers     prices, and what a step may answer
"""
