"""Reading the tables and networks that users bring."""
