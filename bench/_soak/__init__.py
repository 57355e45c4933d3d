"""`make soak`: long and hard trials. Each part takes an empty folder and a share of its count, and yields checks."""
