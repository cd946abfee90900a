"""The methods, one to a file. Importing a file in `shsim/__init__.py` makes its method known by name."""
