# Snakemake applies this to every run in the project, beside any --profile.

# The content of recordings, settings and code is in each job's key. Snakemake's other triggers
# compare with .snakemake/, which DVC does not restore, and would repeat work after a checkout.
rerun-triggers: mtime
# After a kill, the jobs that were under way run again.
rerun-incomplete: true
# One failed job stops only those that need it.
keep-going: true
# The default scheduler starts a solver for every decision, which outlasts a short job.
scheduler: greedy
