"""Plain data that the layers hand to each other: market rows, book rows, trails and NAV statements."""
