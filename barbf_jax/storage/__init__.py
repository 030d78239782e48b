"""Trials in memory or in a SQLite file, with its format and locks."""
