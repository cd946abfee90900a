"""What runs return: plain arrays and the settings that made them."""
