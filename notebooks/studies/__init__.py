"""The loops and drawings behind the notebooks, so that their cells stay short."""
