"""A study from its config file to its report: what the workflow's rules and `snc run` share."""
