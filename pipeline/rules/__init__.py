"""Rulebooks, and the engine that runs their cascades of steps."""
