"""Padded data and its column types, linear algebra, float64 and compilation."""
