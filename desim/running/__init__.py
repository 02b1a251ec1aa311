"""A scenario: record it, resume it, execute it again, send it to workers."""
