"""A finished run: its crises, tolls and cascades, its books, and the audit."""
