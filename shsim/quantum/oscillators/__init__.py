"""The whole wave function in a basis of oscillator states, for a few modes at zero temperature."""
