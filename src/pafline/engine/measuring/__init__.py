"""The parts of the measures: events and rates, variability, and the atria."""
