"""Bank deposits: the rows that describe them, their ledger, the steps that value them, and the kind itself."""
