"""The debugger: a shell that steps through a run, forward, backward and along new branches."""
