"""The host side: spaces, ask and tell, storage, tables, and running objectives."""
