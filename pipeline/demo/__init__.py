"""A seeded, synthetic market and book. Nothing in them is real but the codes of the federal bonds that rulebooks name."""
