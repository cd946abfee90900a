"""The hierarchical equations of motion, for Debye baths at a temperature."""
