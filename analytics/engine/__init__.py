"""How units run: plan, read up to the cut-off, commit. It knows no job by name."""
