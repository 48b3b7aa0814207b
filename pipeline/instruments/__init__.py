"""Securities and deposits, and the one place where their terms become dated payments."""
