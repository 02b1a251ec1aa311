"""What a finished run can tell: its cascades, their causes, its books, and their audit."""
