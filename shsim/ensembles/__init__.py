"""Running many trajectories: where they start, how they are shared out, and how they are counted."""
