"""Files as people save them: spaces in TOML, and tables in CSV or xlsx."""
