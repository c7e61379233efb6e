"""pafline's speed beside its peers'. `docs/speed.md` gives the method."""
