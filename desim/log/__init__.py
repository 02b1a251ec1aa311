"""Writing and reading a run folder. docs/run-folder.md describes the format."""
