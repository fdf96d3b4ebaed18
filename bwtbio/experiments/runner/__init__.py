"""What runs the experiments: the plan and tasks of the study, and `bwtbio compare`."""
