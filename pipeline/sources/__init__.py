"""Clients and parsers for MOEX ISS, the Bank of Russia and the US Treasury. Their column names stop here."""
