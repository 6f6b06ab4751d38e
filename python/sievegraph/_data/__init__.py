"""Columns, ids and records: the attribute storage that graphs, matrices and vectors share."""
