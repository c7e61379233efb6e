"""Each beat's type, N, S, V or Q, from its shape and timing. The card is shipped/beat_types.md."""
