"""The scripts behind the make targets."""

import sys

# If jsonschema finds this parser of addresses, it builds it on import, which takes longer than
# Jupyter's own start. Notebooks are validated without it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
