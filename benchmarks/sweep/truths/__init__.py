"""Answers that share no code with shsim's solvers. Each comes with an estimate of its own error."""
