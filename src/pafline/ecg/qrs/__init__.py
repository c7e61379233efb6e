"""The insides of the beat detector, whose public face is `ecg.beats`."""
