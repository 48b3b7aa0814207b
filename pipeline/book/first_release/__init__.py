"""Reads the files that release 0.1.0 archived as it read them, since nobody can mend an archive."""
