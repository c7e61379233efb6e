"""The parts of a page that every report shares."""
