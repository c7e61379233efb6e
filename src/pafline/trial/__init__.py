"""From findings and the clinical table to a trial's endpoints. Nothing here opens a recording."""
