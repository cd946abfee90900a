"""What `make bench` measures. Every speed is a ratio of two times from the same run."""
