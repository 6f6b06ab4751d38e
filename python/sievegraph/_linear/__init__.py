"""`Mat`, `Vec` and semirings."""
