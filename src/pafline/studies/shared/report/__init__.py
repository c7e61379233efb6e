"""Tables and figures for any study's section of the report."""
