"""Reads the regulator's form 0420502 (Справка о стоимости чистых активов). docs/form-0420502.md describes how."""
