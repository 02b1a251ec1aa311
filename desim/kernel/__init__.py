"""The machinery under every model: events, agents, broker, ledger, clock and random streams."""
