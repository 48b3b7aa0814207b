"""A seeded, synthetic market and book. Nothing in them is real but the codes of some federal bonds."""
