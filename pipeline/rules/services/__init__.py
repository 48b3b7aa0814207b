"""What several steps need to know on a date. Each service returns its figure with the evidence for it."""
