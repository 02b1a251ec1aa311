"""Writing and reading a run folder. docs/reference/run-folder.md describes the format."""
