"""Test problems, replicated searches, and their summaries."""
