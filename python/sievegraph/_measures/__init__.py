"""The measures of `rank` and `cluster`. Each gives a number for every vertex, hidden or not."""
